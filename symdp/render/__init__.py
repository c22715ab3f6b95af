"""LaTeX, terminal, notebook and plots."""
