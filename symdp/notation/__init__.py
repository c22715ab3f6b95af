"""Text, Unicode and LaTeX to SymPy and back. Nothing here runs text as Python."""
