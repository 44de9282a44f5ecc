-- Private: only the views are promised. No primary keys, which would make writing nine times slower.
-- Times are UTC. A row with superseded_at is an earlier version, kept as a record of what was known.

CREATE TABLE _meta (key VARCHAR, value VARCHAR);
CREATE TABLE _runs (run_id INTEGER, started_at TIMESTAMP, package_version VARCHAR, source VARCHAR, restated_from DATE, forced BOOLEAN);
CREATE TABLE _models (model_id INTEGER, model VARCHAR, settings VARCHAR);
CREATE TABLE _assets (id INTEGER, name VARCHAR);
CREATE TABLE _names (id INTEGER, name VARCHAR);  -- of factors and groups

-- previous_id is the forecast that the period's factor and driver returns were measured with.
-- A row with replay_of belongs to no model. It is that published forecast as a later run, on corrected input, made it.
CREATE TABLE _estimates (
    estimate_id INTEGER, model_id INTEGER, as_of DATE, version INTEGER, run_id INTEGER,
    written_at TIMESTAMP, superseded_at TIMESTAMP, input_fingerprint VARCHAR, network_id INTEGER, n_assets INTEGER,
    penalty VARCHAR, n_factors INTEGER, alpha DOUBLE, m INTEGER, adjusted_error DOUBLE, evaluations INTEGER,
    eigenvalues DOUBLE[], shrunk_eigenvalues DOUBLE[], regime DOUBLE,
    settings VARCHAR, method VARCHAR, history VARCHAR, checksum BIGINT, fade DOUBLE[], cycle INTEGER, seven_days BOOLEAN, cash VARCHAR[],
    surge_half_life DOUBLE, market_variance DOUBLE, market_running DOUBLE[], previous_id INTEGER, replay_of INTEGER
);
-- long_run, seasons and surge are the term structure. Seasons that are all ones are NULL.
CREATE TABLE _members (
    estimate_id INTEGER USING COMPRESSION rle, asset_id INTEGER USING COMPRESSION bitpacking,
    variance DOUBLE USING COMPRESSION uncompressed, history INTEGER, group_id INTEGER,
    region_id INTEGER, long_run DOUBLE, seasons FLOAT[], estimation_weight DOUBLE, market_weight DOUBLE, size_weight DOUBLE
);
-- layer is -1 for a dense factor. position is -1 for one that has a return, but is no longer in the forecast.
CREATE TABLE _factors (estimate_id INTEGER, factor_id INTEGER, position INTEGER, layer INTEGER, factor_return DOUBLE);
-- Doubles do not compress, and trying costs a quarter of the time to write.
CREATE TABLE _loadings (
    estimate_id INTEGER USING COMPRESSION rle, factor_id INTEGER USING COMPRESSION bitpacking,
    asset_id INTEGER USING COMPRESSION bitpacking, loading DOUBLE USING COMPRESSION uncompressed
);
CREATE TABLE _factor_covariance (estimate_id INTEGER, factor_a INTEGER, factor_b INTEGER, covariance DOUBLE, long_run DOUBLE, seasons FLOAT[], surge DOUBLE);
-- covariances is the driver's row of their covariance matrix. With a factor, its exposures are that one's loadings.
CREATE TABLE _drivers (
    estimate_id INTEGER, position INTEGER, driver VARCHAR, kind VARCHAR, description VARCHAR, factor VARCHAR, covariances DOUBLE[]
);
CREATE TABLE _driver_loadings (
    estimate_id INTEGER USING COMPRESSION rle, position INTEGER USING COMPRESSION rle,
    asset_id INTEGER USING COMPRESSION bitpacking, exposure DOUBLE
);
CREATE TABLE _driver_returns (estimate_id INTEGER, driver VARCHAR, driver_return DOUBLE, standard_error DOUBLE);
-- A reference series by its own dates. move is from the date before.
CREATE TABLE _reference_moves (
    reference VARCHAR, units VARCHAR, date DATE, level DOUBLE, move DOUBLE, written_at TIMESTAMP, superseded_at TIMESTAMP
);
-- A reference under one forecast, after its drivers. exposures is NULL if there were too few moves to fit them.
CREATE TABLE _reference_fits (
    estimate_id INTEGER, position INTEGER, reference VARCHAR, units VARCHAR, description VARCHAR, move DOUBLE,
    exposures DOUBLE[], own_variance DOUBLE, covariances DOUBLE[], made_from VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP
);
-- What a row of _portfolio_risk consists of. It is current for as long as that row, whose written_at it repeats.
CREATE TABLE _portfolio_parts (
    model VARCHAR, portfolio VARCHAR, as_of DATE, written_at TIMESTAMP, kind VARCHAR, name VARCHAR,
    exposure DOUBLE, contribution DOUBLE, active_exposure DOUBLE, active_contribution DOUBLE
);
-- The state after a period. `history` is a digest of all that it was made from.
CREATE TABLE _state (model_id INTEGER, as_of DATE, history VARCHAR, name VARCHAR, shape INTEGER[], numbers DOUBLE[], texts VARCHAR[]);

-- Every dated input is a named series of rows and cells. A column is an asset or, for rates, a currency in _names.
CREATE TABLE _series (id INTEGER, name VARCHAR);
CREATE TABLE _rows (series_id INTEGER, period DATE, written_at TIMESTAMP, superseded_at TIMESTAMP);
CREATE TABLE _cells (
    series_id INTEGER USING COMPRESSION rle, period DATE USING COMPRESSION rle, column_id INTEGER USING COMPRESSION bitpacking,
    value DOUBLE USING COMPRESSION uncompressed, written_at TIMESTAMP USING COMPRESSION rle, superseded_at TIMESTAMP
);
CREATE TABLE _currencies (asset VARCHAR, currency VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP);
-- `market` has the codes of those that it may be listed in. An asset's rows in either table are superseded together.
CREATE TABLE _listings (
    asset VARCHAR, market VARCHAR, first_day DATE, last_day DATE, end_reason VARCHAR, last_return DOUBLE, joined_after DATE,
    written_at TIMESTAMP, superseded_at TIMESTAMP
);
CREATE TABLE _aliases (
    asset VARCHAR, name VARCHAR, valid_from DATE, valid_to DATE, is_inferred BOOLEAN, written_at TIMESTAMP, superseded_at TIMESTAMP
);
-- A proxy has no weight.
CREATE TABLE _stand_ins (asset VARCHAR, member VARCHAR, weight DOUBLE, written_at TIMESTAMP, superseded_at TIMESTAMP);
CREATE TABLE _networks (network_id INTEGER, fingerprint VARCHAR, applies_from DATE, written_at TIMESTAMP);
CREATE TABLE _labels (
    network_id INTEGER, row_id INTEGER, asset VARCHAR, depth INTEGER, level VARCHAR, label VARCHAR, valid_from DATE, valid_to DATE,
    is_across BOOLEAN
);
CREATE TABLE _edges (network_id INTEGER, source VARCHAR, target VARCHAR, weight DOUBLE, valid_from DATE, valid_to DATE);
CREATE TABLE _findings (run_id INTEGER, written_at TIMESTAMP, kind VARCHAR, asset VARCHAR, day DATE, message VARCHAR);

-- What a standing portfolio's source stated: for its own date, or else for the forecast that it was measured with.
CREATE TABLE _positions (
    portfolio VARCHAR, role VARCHAR, date DATE, is_dated BOOLEAN, holding VARCHAR, is_cash BOOLEAN, currency VARCHAR,
    weight DOUBLE, value DOUBLE, shares DOUBLE, type VARCHAR, underlying VARCHAR, exposure DOUBLE,
    digest VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP
);
-- period_end is NULL for a period's own figures. Those of a later close name the forecast that they rest on.
CREATE TABLE _portfolio_risk (
    model VARCHAR, portfolio VARCHAR, as_of DATE, volatility DOUBLE, tracking_error DOUBLE, beta DOUBLE, value_at_risk DOUBLE,
    expected_shortfall DOUBLE, value DOUBLE, n_holdings INTEGER, made_from VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP,
    period_end DATE
);
CREATE TABLE _limit_breaches (
    model VARCHAR, portfolio VARCHAR, as_of DATE, measure VARCHAR, subject VARCHAR, value DOUBLE, bound DOUBLE,
    written_at TIMESTAMP, superseded_at TIMESTAMP, period_end DATE
);
-- Each day's one-day 99% value at risk, as of the close before, beside that day's return.
CREATE TABLE _var_record (
    model VARCHAR, portfolio VARCHAR, as_of DATE, date DATE, value_at_risk DOUBLE, realised_return DOUBLE, made_from VARCHAR,
    written_at TIMESTAMP, superseded_at TIMESTAMP
);

CREATE TABLE _backtests (
    backtest_id INTEGER, kind VARCHAR, written_at TIMESTAMP, package_version VARCHAR, simulated BOOLEAN, verdict VARCHAR, settings VARCHAR
);
CREATE TABLE _backtest_scores (backtest_id INTEGER, position INTEGER, model VARCHAR, metric VARCHAR, value DOUBLE, text VARCHAR);
CREATE TABLE _backtest_series (backtest_id INTEGER, date DATE, model VARCHAR, metric VARCHAR, value DOUBLE);
