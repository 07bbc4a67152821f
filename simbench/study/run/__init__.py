"""From a scenario to a store: the runner, its schedule, workers, back ends and locks, and replay."""
