"""Pages, maps and files."""
