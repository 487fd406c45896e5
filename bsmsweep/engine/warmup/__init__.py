"""Warming runs up until their slow states repeat, and finding the loops that never repeat.

Start at `settling`. `slow_states` says what is slow, and `chaos` compares twins.
"""
