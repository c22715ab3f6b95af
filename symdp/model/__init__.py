"""What a problem and a result are: frozen data, with no solving."""
