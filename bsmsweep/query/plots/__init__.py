"""Pictures of a ranking, of sensitivities and of runs, as Matplotlib figures."""
