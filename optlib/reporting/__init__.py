"""From results to LaTeX, and from LaTeX to a PDF."""
