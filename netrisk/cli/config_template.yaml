# netrisk settings. Paths are relative to this file, and flags override it.
# A setting that is commented out shows its default, or an example where it has none.

# Data. `netrisk inspect` says how it was read.
{data}
# frequency: weekly          # daily, weekly or monthly
# week_ends: friday
# calendar: XNYS             # an exchange calendar, so that a week ending in a holiday counts as complete

# store: risk.duckdb

# The model. Windows are in periods; these are the weekly defaults.
# risk_model: full           # or paper: loadings plus diagonal residuals
# penalty: laplacian         # none, laplacian, projection or combined
# n_factors: auto            # 5, or fewer in a tiny universe; or a number, ratio or one-step
# alpha: auto                # strength of the penalty
# m: auto                    # graph eigenvectors left unpenalised (projection and combined)
# seasonality: true          # false for steadier forecasts that ignore the earnings calendar
# window: 260
# min_periods: 52            # history before the first forecast
# max_gap: 4                 # an asset with no return for longer leaves the universe

# Several named models in one store. Each overrides the settings above.
# models:
#   default:
#   short:
#     window: 104

# Publishing
# max_missing: 0.25          # hold a period back if a larger share of the assets suddenly has no data
# revision_tolerance: 0.0001 # a smaller change in a past return is rounding
# publish_seconds: 10        # how often a long backfill publishes what it has
# workers: 2                 # local Dask processes; or `scheduler: ADDRESS` for an existing cluster

# `netrisk schedule`
# schedule:
#   cron: "0 6 * * *"
#   timezone: UTC
#   grace_days: 4            # `netrisk status` fails when a period is later than this

# `netrisk backtest`
# backtest:
#   placebo: false           # also run the factor model on shuffled labels
#   baselines: [pca, sample, ewma, ledoit_wolf, nonlinear_shrinkage]
