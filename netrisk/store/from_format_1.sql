-- Format 1 to 2. Its saved state is of an earlier model, so the next run replays the history.

ALTER TABLE _estimates ADD COLUMN settings VARCHAR;
ALTER TABLE _estimates ADD COLUMN method VARCHAR;
ALTER TABLE _estimates ADD COLUMN history VARCHAR;
ALTER TABLE _estimates ADD COLUMN checksum BIGINT;
ALTER TABLE _estimates ADD COLUMN fade DOUBLE[];
ALTER TABLE _estimates ADD COLUMN cycle INTEGER;
ALTER TABLE _estimates ADD COLUMN seven_days BOOLEAN;
ALTER TABLE _estimates ADD COLUMN cash VARCHAR[];
ALTER TABLE _members ADD COLUMN region_id INTEGER;
ALTER TABLE _members ADD COLUMN long_run DOUBLE;
ALTER TABLE _members ADD COLUMN seasons FLOAT[];
ALTER TABLE _factor_covariance ADD COLUMN long_run DOUBLE;
ALTER TABLE _factor_covariance ADD COLUMN seasons FLOAT[];
ALTER TABLE _labels ADD COLUMN is_across BOOLEAN;

DROP TABLE _state;
CREATE TABLE _state (model_id INTEGER, as_of DATE, history VARCHAR, name VARCHAR, shape INTEGER[], numbers DOUBLE[], texts VARCHAR[]);
CREATE TABLE _series (id INTEGER, name VARCHAR);
CREATE TABLE _rows (series_id INTEGER, period DATE, written_at TIMESTAMP, superseded_at TIMESTAMP);
CREATE TABLE _cells (
    series_id INTEGER USING COMPRESSION rle, period DATE USING COMPRESSION rle, column_id INTEGER USING COMPRESSION bitpacking,
    value DOUBLE USING COMPRESSION uncompressed, written_at TIMESTAMP USING COMPRESSION rle, superseded_at TIMESTAMP
);
CREATE TABLE _currencies (asset VARCHAR, currency VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP);
CREATE TABLE _stand_ins (asset VARCHAR, member VARCHAR, weight DOUBLE, written_at TIMESTAMP, superseded_at TIMESTAMP);
CREATE TABLE _portfolio_risk (
    model VARCHAR, portfolio VARCHAR, as_of DATE, volatility DOUBLE, tracking_error DOUBLE, beta DOUBLE, value_at_risk DOUBLE,
    expected_shortfall DOUBLE, value DOUBLE, n_holdings INTEGER, made_from VARCHAR, written_at TIMESTAMP, superseded_at TIMESTAMP
);
CREATE TABLE _limit_breaches (
    model VARCHAR, portfolio VARCHAR, as_of DATE, measure VARCHAR, subject VARCHAR, value DOUBLE, bound DOUBLE,
    written_at TIMESTAMP, superseded_at TIMESTAMP
);

INSERT INTO _series VALUES (0, 'returns');
INSERT INTO _rows SELECT 0, period, written_at, NULL FROM _periods;
INSERT INTO _cells SELECT 0, * FROM _returns;
DROP TABLE _periods;
DROP TABLE _returns;
