-- The promised interface. Each *_versions view also holds what was superseded.
-- format.py spells out the two conditions that start with a colon, by which a reader can ask for an earlier time.

CREATE OR REPLACE VIEW models AS SELECT model, settings FROM _models;
CREATE OR REPLACE VIEW runs AS SELECT * EXCLUDE (written_at) FROM (SELECT *, started_at AS written_at FROM _runs) WHERE :was_written;

CREATE OR REPLACE VIEW _keys AS
SELECT estimate_id, model, as_of, version, written_at, superseded_at FROM _estimates JOIN _models USING (model_id);

CREATE OR REPLACE VIEW estimates_versions AS
SELECT model, as_of, n_assets, n_factors, penalty, alpha, m, adjusted_error, evaluations, regime,
       eigenvalues, shrunk_eigenvalues,
       (SELECT value FROM _meta WHERE key = 'frequency') AS frequency,
       (SELECT value = 'true' FROM _meta WHERE key = 'simulated') AS simulated,
       coalesce(e.settings, _models.settings) AS settings, package_version, input_fingerprint, network_id, run_id, version, written_at, superseded_at, method, cash
FROM _estimates e JOIN _models USING (model_id) JOIN _runs USING (run_id);

CREATE OR REPLACE VIEW loadings_versions AS
SELECT model, as_of, a.name AS asset, f.name AS factor, loading, version, written_at, superseded_at
FROM _loadings JOIN _keys USING (estimate_id) JOIN _assets a ON a.id = asset_id JOIN _names f ON f.id = factor_id
WHERE loading <> 0;

CREATE OR REPLACE VIEW factor_covariance_versions AS
SELECT model, as_of, a.name AS factor_a, b.name AS factor_b, covariance, version, written_at, superseded_at
FROM _factor_covariance c JOIN _keys USING (estimate_id) JOIN _names a ON a.id = c.factor_a JOIN _names b ON b.id = c.factor_b
WHERE covariance <> 0;

CREATE OR REPLACE VIEW specific_risk_versions AS
SELECT model, as_of, a.name AS asset, variance, history, g.name AS top_group, version, written_at, superseded_at, r.name AS region
FROM _members JOIN _keys USING (estimate_id) JOIN _assets a ON a.id = asset_id
LEFT JOIN _names g ON g.id = group_id LEFT JOIN _names r ON r.id = region_id;

CREATE OR REPLACE VIEW estimation_universe_versions AS
SELECT model, as_of, a.name AS asset, estimation_weight AS weight, version, written_at, superseded_at
FROM _members JOIN _keys USING (estimate_id) JOIN _assets a ON a.id = asset_id
WHERE estimation_weight > 0;

CREATE OR REPLACE VIEW factor_returns_versions AS
SELECT model, as_of, f.name AS factor, factor_return, version, written_at, superseded_at
FROM _factors JOIN _keys USING (estimate_id) JOIN _names f ON f.id = factor_id
WHERE factor_return IS NOT NULL;

CREATE OR REPLACE VIEW _by_asset AS
SELECT s.name AS series, period AS date, a.name AS asset, value, written_at, superseded_at
FROM _cells JOIN _series s ON s.id = series_id JOIN _assets a ON a.id = column_id;
CREATE OR REPLACE VIEW returns_versions AS
SELECT date, asset, value AS asset_return, written_at, superseded_at FROM _by_asset WHERE series = 'returns';
CREATE OR REPLACE VIEW days_versions AS
SELECT date, asset, value AS asset_return, written_at, superseded_at FROM _by_asset WHERE series = 'moves';
CREATE OR REPLACE VIEW unfinished_days_versions AS
SELECT date, asset, value AS asset_return, written_at, superseded_at FROM _by_asset WHERE series = 'unfinished_moves';
CREATE OR REPLACE VIEW characteristics_versions AS
SELECT date, asset, series[16:] AS characteristic, value, written_at, superseded_at
FROM _by_asset WHERE starts_with(series, 'characteristic:');
CREATE OR REPLACE VIEW portfolio_risk_versions AS SELECT * EXCLUDE (period_end) FROM _portfolio_risk WHERE period_end IS NULL;
CREATE OR REPLACE VIEW positions_versions AS SELECT * FROM _positions;
CREATE OR REPLACE VIEW limit_breaches_versions AS SELECT * EXCLUDE (period_end) FROM _limit_breaches WHERE period_end IS NULL;
CREATE OR REPLACE VIEW unfinished_risk_versions AS SELECT * FROM _portfolio_risk WHERE period_end IS NOT NULL;
CREATE OR REPLACE VIEW unfinished_breaches_versions AS SELECT * FROM _limit_breaches WHERE period_end IS NOT NULL;
CREATE OR REPLACE VIEW var_record_versions AS
SELECT model, portfolio, as_of, date, value_at_risk, realised_return, realised_return < -value_at_risk AS breach,
       made_from, written_at, superseded_at
FROM _var_record;

CREATE OR REPLACE VIEW estimates AS SELECT * EXCLUDE (superseded_at) FROM estimates_versions WHERE :is_known;
CREATE OR REPLACE VIEW loadings AS SELECT model, as_of, asset, factor, loading FROM loadings_versions WHERE :is_known;
CREATE OR REPLACE VIEW factor_covariance AS
SELECT model, as_of, factor_a, factor_b, covariance FROM factor_covariance_versions WHERE :is_known;
CREATE OR REPLACE VIEW specific_risk AS
SELECT model, as_of, asset, variance, history, top_group, region FROM specific_risk_versions WHERE :is_known;
CREATE OR REPLACE VIEW estimation_universe AS
SELECT model, as_of, asset, weight FROM estimation_universe_versions WHERE :is_known;
CREATE OR REPLACE VIEW factor_returns AS
SELECT model, as_of, factor, factor_return FROM factor_returns_versions WHERE :is_known;
CREATE OR REPLACE VIEW returns AS SELECT date, asset, asset_return FROM returns_versions WHERE :is_known;
CREATE OR REPLACE VIEW days AS SELECT date, asset, asset_return FROM days_versions WHERE :is_known;
CREATE OR REPLACE VIEW unfinished_days AS SELECT date, asset, asset_return FROM unfinished_days_versions WHERE :is_known;
CREATE OR REPLACE VIEW characteristics AS
SELECT date, asset, characteristic, value FROM characteristics_versions WHERE :is_known;
CREATE OR REPLACE VIEW portfolio_risk AS SELECT * EXCLUDE (superseded_at) FROM portfolio_risk_versions WHERE :is_known;
CREATE OR REPLACE VIEW positions AS SELECT * EXCLUDE (superseded_at) FROM positions_versions WHERE :is_known;
CREATE OR REPLACE VIEW limit_breaches AS SELECT * EXCLUDE (superseded_at) FROM limit_breaches_versions WHERE :is_known;
CREATE OR REPLACE VIEW unfinished_risk AS SELECT * EXCLUDE (superseded_at) FROM unfinished_risk_versions WHERE :is_known;
CREATE OR REPLACE VIEW unfinished_breaches AS
SELECT * EXCLUDE (superseded_at) FROM unfinished_breaches_versions WHERE :is_known;
CREATE OR REPLACE VIEW var_record AS SELECT * EXCLUDE (superseded_at) FROM var_record_versions WHERE :is_known;

CREATE OR REPLACE VIEW prices AS SELECT date, asset, value AS price FROM _by_asset WHERE series = 'prices' AND :is_known;
CREATE OR REPLACE VIEW rates AS
SELECT period AS date, c.name AS currency, value AS rate
FROM _cells JOIN _series s ON s.id = series_id JOIN _names c ON c.id = column_id WHERE s.name = 'rates' AND :is_known;
CREATE OR REPLACE VIEW currencies AS SELECT asset, currency FROM _currencies WHERE :is_known;
CREATE OR REPLACE VIEW listings_versions AS SELECT * FROM _listings;
CREATE OR REPLACE VIEW listings AS SELECT * EXCLUDE (written_at, superseded_at) FROM _listings WHERE :is_known;
CREATE OR REPLACE VIEW aliases_versions AS SELECT * REPLACE (nullif(valid_to, DATE '9999-12-31') AS valid_to) FROM _aliases;
CREATE OR REPLACE VIEW aliases AS SELECT * EXCLUDE (written_at, superseded_at) FROM aliases_versions WHERE :is_known;
CREATE OR REPLACE VIEW stand_ins AS SELECT asset, member, weight FROM _stand_ins WHERE :is_known;

CREATE OR REPLACE VIEW labels AS
SELECT network_id, applies_from, asset, depth, level, label, valid_from, valid_to
FROM _labels JOIN _networks USING (network_id) WHERE label IS NOT NULL AND is_across IS NOT TRUE AND :was_written;
CREATE OR REPLACE VIEW crossed_labels AS
SELECT network_id, applies_from, asset, level, label, valid_from, valid_to
FROM _labels JOIN _networks USING (network_id) WHERE label IS NOT NULL AND is_across AND :was_written;
CREATE OR REPLACE VIEW edges AS
SELECT network_id, applies_from, source, target, weight, valid_from, valid_to FROM _edges JOIN _networks USING (network_id)
WHERE :was_written;
CREATE OR REPLACE VIEW warnings AS SELECT kind, asset, day AS date, message, run_id, written_at FROM _findings WHERE :was_written;

CREATE OR REPLACE VIEW backtests AS SELECT * FROM _backtests WHERE :was_written;
CREATE OR REPLACE VIEW backtest_scores AS
SELECT backtest_id, kind, model, metric, value, text FROM _backtest_scores JOIN backtests USING (backtest_id);
CREATE OR REPLACE VIEW backtest_series AS
SELECT backtest_id, kind, date, model, metric, value FROM _backtest_series JOIN backtests USING (backtest_id);
