"""Why a plant or a sweep behaves as it does.

The tools stand alone: start at `adviser.api`, `anfis.surrogate`, `oxygen_profile` or `potential`.
"""
