"""One HTML file that tells what a sweep found, and works offline."""
