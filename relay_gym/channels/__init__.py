"""Link budgets and the distributions of rate that follow from them."""
