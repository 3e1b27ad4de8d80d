"""The `.treedy` file, which holds built trees."""
