"""What is served under which name, and how that follows the files."""
