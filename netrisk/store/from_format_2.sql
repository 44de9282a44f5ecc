-- Format 2 to 3.

-- Earlier models learnt from every asset alike.
ALTER TABLE _members ADD COLUMN estimation_weight DOUBLE;
UPDATE _members SET estimation_weight = 1;

-- Earlier forecasts have no surge.
ALTER TABLE _estimates ADD COLUMN surge_half_life DOUBLE;
ALTER TABLE _estimates ADD COLUMN market_variance DOUBLE;
ALTER TABLE _estimates ADD COLUMN market_running DOUBLE[];
ALTER TABLE _members ADD COLUMN market_weight DOUBLE;
ALTER TABLE _factor_covariance ADD COLUMN surge DOUBLE;

-- What a standing portfolio's source stated: for its own date, or else for the forecast that it was measured with.
CREATE TABLE _positions (
    portfolio VARCHAR, role VARCHAR, date DATE, is_dated BOOLEAN, holding VARCHAR, is_cash BOOLEAN, currency VARCHAR,
    weight DOUBLE, value DOUBLE, shares DOUBLE, type VARCHAR, underlying VARCHAR, exposure DOUBLE,
    digest VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP
);

-- Earlier figures are all of whole periods.
ALTER TABLE _portfolio_risk ADD COLUMN period_end DATE;
ALTER TABLE _limit_breaches ADD COLUMN period_end DATE;

-- Each day's one-day 99% value at risk, as of the close before, beside that day's return.
CREATE TABLE _var_record (
    model VARCHAR, portfolio VARCHAR, as_of DATE, date DATE, value_at_risk DOUBLE, realised_return DOUBLE, made_from VARCHAR,
    written_at TIMESTAMP, superseded_at TIMESTAMP
);

-- The drivers are then derived from the stored forecasts: see upgrade.py.
ALTER TABLE _estimates ADD COLUMN previous_id INTEGER;
ALTER TABLE _estimates ADD COLUMN replay_of INTEGER;
ALTER TABLE _members ADD COLUMN size_weight DOUBLE;
CREATE TABLE _drivers (
    estimate_id INTEGER, position INTEGER, driver VARCHAR, kind VARCHAR, description VARCHAR, factor VARCHAR, covariances DOUBLE[]
);
CREATE TABLE _driver_loadings (
    estimate_id INTEGER USING COMPRESSION rle, position INTEGER USING COMPRESSION rle,
    asset_id INTEGER USING COMPRESSION bitpacking, exposure DOUBLE
);
CREATE TABLE _driver_returns (estimate_id INTEGER, driver VARCHAR, driver_return DOUBLE, standard_error DOUBLE);
CREATE TABLE _reference_moves (
    reference VARCHAR, units VARCHAR, date DATE, level DOUBLE, move DOUBLE, written_at TIMESTAMP, superseded_at TIMESTAMP
);
CREATE TABLE _reference_fits (
    estimate_id INTEGER, position INTEGER, reference VARCHAR, units VARCHAR, description VARCHAR, move DOUBLE,
    exposures DOUBLE[], own_variance DOUBLE, covariances DOUBLE[], made_from VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP
);
CREATE TABLE _portfolio_parts (
    model VARCHAR, portfolio VARCHAR, as_of DATE, written_at TIMESTAMP, kind VARCHAR, name VARCHAR,
    exposure DOUBLE, contribution DOUBLE, active_exposure DOUBLE, active_contribution DOUBLE
);

-- `market` has the codes of those that it may be listed in. An asset's rows in either table are superseded together.
CREATE TABLE _listings (
    asset VARCHAR, market VARCHAR, first_day DATE, last_day DATE, end_reason VARCHAR, last_return DOUBLE, joined_after DATE,
    written_at TIMESTAMP, superseded_at TIMESTAMP
);
CREATE TABLE _aliases (
    asset VARCHAR, name VARCHAR, valid_from DATE, valid_to DATE, is_inferred BOOLEAN, written_at TIMESTAMP, superseded_at TIMESTAMP
);
