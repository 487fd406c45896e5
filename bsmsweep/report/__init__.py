"""One HTML file that tells what a sweep found, and works offline. Start at `build`, which fills in `page.html`."""
