"""From bytes to lines, cells and numbers, however a file was saved."""
