"""Which candidate is best, and how sure that is.

Start at `ranking`, which answers a `question`. `comparison` lays a cube out as candidates by scenarios; `seeds`,
`bootstrap` and `ties` say what is chance; `search` and `contest` read a search's trials. `results` is the answer as a
table, and `advice`, `doubts` and `commentary` put it in words.
"""
