"""The compiled part of the engine. Any change to a file here makes a new cache."""
