"""From a table of replicates that were computed elsewhere to a store."""
