"""From scenarios to results: joins a spec, its files and the engine."""
