"""Control problems in continuous time, solved by numbers alone."""
