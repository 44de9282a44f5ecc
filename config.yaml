# A working example, on a small SIMULATED market. `netrisk init` writes one for your own files.
# netrisk settings. Paths are relative to this file, and flags override it.
# A setting that is commented out shows its default, or an example where it has none.

# Data. `netrisk inspect` says how it was read.
# A file may be a block that overrides what is detected, as in `prices: {path: p.csv, series: EQ}`.
prices: examples/prices.csv  # a file, or a folder with a file per ticker
# returns: returns.csv       # in place of prices
groups: examples/sectors.csv # ticker, then labels from coarse to fine
# across: regions.csv        # labels that cross the groups
# edges: edges.csv           # source, target and an optional weight
# characteristics: {value: book_to_price.csv} # styles: dates by assets, as known then
# listings: listings.csv     # exchanges, ISINs, former tickers, first and last days
# currencies: currencies.csv # a currency per asset; GBp is pence
# rates: rates.csv           # base currency per unit, by date
# base_currency: USD         # of returns, holdings and risk
# frequency: weekly          # daily, weekly or monthly
# week_ends: friday
# calendar: XNYS             # an exchange calendar, so that a week ending in a holiday counts as complete
# use_days: true             # estimate from the days behind each week or month
# yahoo: {tickers: [AAPL, MSFT], repair: false}   # in place of files; or `sql`, or your own `connector`

# store: risk.duckdb

# The model. Windows are in periods; these are the weekly defaults.
# risk_model: full           # or paper: loadings plus diagonal residuals
# penalty: laplacian         # none, laplacian, projection or combined
# n_factors: auto            # follows the data; or a number, ratio or one-step
# alpha: auto                # strength of the penalty
# m: auto                    # graph eigenvectors left unpenalised (projection and combined)
# seasonality: true          # false for steadier forecasts that ignore the earnings calendar
# window: 260
# min_periods: 52            # history before the first forecast
# max_gap: 4                 # an asset with no return for longer leaves the universe
# estimation_universe: auto  # who teaches the model: all, [AAPL, KO], or a characteristic of dated weights
# trust: []                  # moves that look like price faults but are real: AAPL, "KO 2017-11-01" or all

# Several named models in one store. Each overrides the settings above.
# models:
#   default:
#   short:
#     window: 104

# Every run measures these, and alerts when a limit is breached and when it holds again.
# portfolios:
#   growth:
#     holdings: growth.csv   # current or dated; or {query: select ...} on the database under `sql`
#     benchmark: index.csv
#     report: growth.html    # or .xlsx, written after each run
#     limits:
#       volatility: 20%      # annualised
#       tracking_error: {max: 4%, horizon: 3m}   # annualised, over the next three months
#       value_at_risk: 6%    # at 99%, over one period
#       relative_value_at_risk: 2   # times the benchmark's; both also take a level and a horizon
#       beta: [0.9, 1.1]
#       position_share: 10%  # of the risk
#       sector_share: {each: 30%, Energy: 10%}
#       style_exposure: {momentum: 0.5}

# Holdings that are measured through others
# funds: {INDEX: members.csv, BLEND: {AAPL: 60%, MSFT: 40%}}
# proxies: {NEWCO: AAPL}     # until it has a history of its own

# Series to compare portfolios with, which are no assets of the universe
# references:
#   SPX: spx.csv
#   US10Y: {path: macro.csv, column: DGS10, units: points}

# The terms of derivatives and bonds, where the holdings do not give them
# instruments:
#   ESZ5: {type: future, underlying: SPX, multiplier: 50}
#   T2035: {type: bond, underlying: US10Y, duration: 7.9}

# `netrisk stress --scenario NAME`
# scenarios:
#   oil: {market: -5%, sectors: {Energy: -25%}}
#   spring: {replay: [2025-04-03, 2025-04-08]}

# Publishing
# max_missing: 0.25          # hold a period back if a larger share of the assets suddenly has no data
# revision_tolerance: 0.0001 # a smaller change in a past return is rounding
# publish_seconds: 10        # how often a long backfill publishes what it has
# workers: 2                 # local processes; or `scheduler: ADDRESS` for an existing Dask cluster

# `netrisk schedule`
# schedule:
#   cron: "0 6 * * *"
#   timezone: UTC
#   grace_days: 4            # `netrisk status` fails when a period is later than this
#   webhook: ${NETRISK_HOOK} # for alerts, also of `netrisk run`; ${NAME} is an environment variable
#   webhook_format: auto     # by the URL; or slack, teams, discord, google_chat or json

# `netrisk backtest`
# backtest:
#   placebo: false           # also run the factor model on shuffled labels
#   baselines: [pca, sample, ewma, ledoit_wolf, nonlinear_shrinkage, daily]
