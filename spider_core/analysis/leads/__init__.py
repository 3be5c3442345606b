"""Who leads? Each subject's leads between pairs of nodes, and their tests."""
