"""Methods side by side, over many seeds and at equal budgets."""
