"""The paper's methods: the linear program on an estimate, and Wasserstein DRO."""
