"""Read, check, fractionate and generate influent."""
