"""Questions asked of a cube: `ranking`, `sensitivity`, `status`, `replay`, `repricing`, `plots` and `export`.

Start at `ranking.ranking`. All of them know a cube through `contents`, and filter it with `where`.
"""
