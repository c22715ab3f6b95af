"""What a solution implies over time: its law of motion, impulse responses and long run."""
