"""The report: one page that draws itself offline, from the scripts in `assets/`. The explorer loads them too."""
