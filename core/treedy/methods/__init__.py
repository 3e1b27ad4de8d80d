"""The counting algorithms, one a file, and the flat arrays that they share."""
