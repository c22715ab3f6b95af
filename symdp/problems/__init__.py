"""The public classes. Each verb hands over to one solver."""
