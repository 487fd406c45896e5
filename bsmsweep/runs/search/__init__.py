"""The trials of a search: where they may lie, who proposes them, and what they have not seen."""
