"""The mathematics of `Adaptive` (ours). `fit.learn` calls the steps, which docs/method.md lists.

`Adaptive` is an empirical Bayes estimator. Value k of the cell in row i and column j is

    yᵢⱼₖ = aᵢⱼ + sᵢⱼ·(εᵢⱼₖ + λᵢ'uⱼₖ + ρᵢ·rᵢₖ)       the noise: own, by sample, and by run
    aᵢⱼ  = θᵢ'fᵢⱼ + δᵢⱼ,   var δᵢⱼ = τᵢ²            the truth: a regression, and the cell's own part

1. `outliers` keeps far values out of the fit, and `contamination` adds what they may mean.
2. `history`, with `components` and `walks`, turns lots and dates into one level a cell.
3. `noise`, with `variances`, `growth` and `tails`, estimates s.
4. `shared_errors` estimates λ and ρ.
5. `rounds`, with `regressions` and `priors`, fits θ, f and τ; `structure` holds the result.
6. `estimates` gives each cell's posterior mean, under the prior of δ that `mixture` learns.
   `prices` adds what a column's cost says about its contents together.
7. `errors` gives the posterior covariance, and `assembly` puts both in the model's units.
8. `held_out` checks the margins on held-out values.

`stack` and `table` hold the data for these steps, and `inference` has the tests that they share.

The steps whose worth was in doubt, and what leaving one out does (benchmarks/ablation.py, 24
repetitions). Errors are squared, and a ratio is the true risk over the stated one.

    left out               in the simulations                          on the real tables
    bias correction        error +8%; worst ratio 3.40, not 1.58       error +25%
    limited translation    error +1%                                   error +34%
    Student's t weights    error +25%
    common drift                                                       error +4%
    unseen outliers        no change                                   ratio on tsp 1.93, not 1.08
    counts as a prior      a bias where low values are measured again

Throughout, `dof` stands for degrees of freedom. A constant is marked as one of three kinds:

    derived   it follows from the model
    tuned     values were tried on the data that the comment names
    chosen    a conventional or round value, for which no tuning is on record

"The simulations" are the presets `realistic` and `histories`, and others like them.
"""
