"""Sets as masks, the flat arrays that hold their trees, and the one kernel that answers queries."""
