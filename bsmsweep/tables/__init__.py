"""One reader for every table that the product takes."""
