-- The promised interface. Each *_versions view also holds what was superseded.

CREATE OR REPLACE VIEW models AS SELECT model, settings FROM _models;
CREATE OR REPLACE VIEW runs AS SELECT * FROM _runs;

CREATE OR REPLACE VIEW _keys AS
SELECT estimate_id, model, as_of, version, written_at, superseded_at FROM _estimates JOIN _models USING (model_id);

CREATE OR REPLACE VIEW estimates_versions AS
SELECT model, as_of, n_assets, n_factors, penalty, alpha, m, adjusted_error, evaluations, regime,
       eigenvalues, shrunk_eigenvalues,
       (SELECT value FROM _meta WHERE key = 'frequency') AS frequency,
       (SELECT value = 'true' FROM _meta WHERE key = 'simulated') AS simulated,
       settings, package_version, input_fingerprint, network_id, run_id, version, written_at, superseded_at
FROM _estimates JOIN _models USING (model_id) JOIN _runs USING (run_id);

CREATE OR REPLACE VIEW loadings_versions AS
SELECT model, as_of, a.name AS asset, f.name AS factor, loading, version, written_at, superseded_at
FROM _loadings JOIN _keys USING (estimate_id) JOIN _assets a ON a.id = asset_id JOIN _names f ON f.id = factor_id
WHERE loading <> 0;

CREATE OR REPLACE VIEW factor_covariance_versions AS
SELECT model, as_of, a.name AS factor_a, b.name AS factor_b, covariance, version, written_at, superseded_at
FROM _factor_covariance c JOIN _keys USING (estimate_id) JOIN _names a ON a.id = c.factor_a JOIN _names b ON b.id = c.factor_b;

CREATE OR REPLACE VIEW specific_risk_versions AS
SELECT model, as_of, a.name AS asset, variance, history, g.name AS top_group, version, written_at, superseded_at
FROM _members JOIN _keys USING (estimate_id) JOIN _assets a ON a.id = asset_id LEFT JOIN _names g ON g.id = group_id;

CREATE OR REPLACE VIEW factor_returns_versions AS
SELECT model, as_of, f.name AS factor, factor_return, version, written_at, superseded_at
FROM _factors JOIN _keys USING (estimate_id) JOIN _names f ON f.id = factor_id
WHERE factor_return IS NOT NULL;

CREATE OR REPLACE VIEW returns_versions AS
SELECT period AS date, name AS asset, value AS asset_return, written_at, superseded_at
FROM _returns JOIN _assets ON id = asset_id;

CREATE OR REPLACE VIEW estimates AS SELECT * EXCLUDE (superseded_at) FROM estimates_versions WHERE superseded_at IS NULL;
CREATE OR REPLACE VIEW loadings AS SELECT model, as_of, asset, factor, loading FROM loadings_versions WHERE superseded_at IS NULL;
CREATE OR REPLACE VIEW factor_covariance AS
SELECT model, as_of, factor_a, factor_b, covariance FROM factor_covariance_versions WHERE superseded_at IS NULL;
CREATE OR REPLACE VIEW specific_risk AS
SELECT model, as_of, asset, variance, history, top_group FROM specific_risk_versions WHERE superseded_at IS NULL;
CREATE OR REPLACE VIEW factor_returns AS
SELECT model, as_of, factor, factor_return FROM factor_returns_versions WHERE superseded_at IS NULL;
CREATE OR REPLACE VIEW returns AS SELECT date, asset, asset_return FROM returns_versions WHERE superseded_at IS NULL;

CREATE OR REPLACE VIEW labels AS
SELECT network_id, applies_from, asset, depth, level, label, valid_from, valid_to
FROM _labels JOIN _networks USING (network_id) WHERE label IS NOT NULL;
CREATE OR REPLACE VIEW edges AS
SELECT network_id, applies_from, source, target, weight, valid_from, valid_to FROM _edges JOIN _networks USING (network_id);
CREATE OR REPLACE VIEW warnings AS SELECT kind, asset, day AS date, message, run_id, written_at FROM _findings;

CREATE OR REPLACE VIEW backtests AS SELECT * FROM _backtests;
CREATE OR REPLACE VIEW backtest_scores AS
SELECT backtest_id, kind, model, metric, value, text FROM _backtest_scores JOIN _backtests USING (backtest_id);
CREATE OR REPLACE VIEW backtest_series AS
SELECT backtest_id, kind, date, model, metric, value FROM _backtest_series JOIN _backtests USING (backtest_id);

-- A macro's argument is pasted into its body, so the inner columns have names that no caller's column has.
CREATE OR REPLACE VIEW _current AS
SELECT estimate_id AS _id, model AS _model, as_of AS _as_of, count(DISTINCT model) OVER () AS _n_models
FROM _keys WHERE superseded_at IS NULL;
CREATE OR REPLACE VIEW _exposures AS
SELECT estimate_id AS _id, name AS _asset, factor_id AS _factor, loading AS _loading FROM _loadings JOIN _assets ON id = asset_id;
CREATE OR REPLACE VIEW _omega AS
SELECT estimate_id AS _id, factor_a AS _a, factor_b AS _b, covariance AS _covariance FROM _factor_covariance;
CREATE OR REPLACE VIEW _specific AS
SELECT estimate_id AS _id, name AS _asset, variance AS _variance FROM _members JOIN _assets ON id = asset_id;

CREATE OR REPLACE MACRO _estimate_at(on_date, model_name) AS (
    SELECT coalesce(arg_max(_id, _as_of), error('No such forecast. Check the date, and name the model with model_name := ...'))
    FROM _current
    WHERE (_model = coalesce(model_name, 'default') OR (model_name IS NULL AND _n_models = 1))
      AND _as_of <= coalesce(on_date::DATE, DATE '9999-12-31')
);

-- Plain subqueries and lists: a join in here would be slow when the date comes from the caller's rows.
CREATE OR REPLACE MACRO _row_of(estimate, asset_name) AS {
    _loadings: (SELECT map(list(_factor), list(_loading)) FROM _exposures WHERE _id = estimate AND _asset = asset_name),
    _variance: (SELECT _variance FROM _specific WHERE _id = estimate AND _asset = asset_name)
};
CREATE OR REPLACE MACRO _common(omega, x, y) AS
list_sum(list_transform(omega, lambda _t: x['_loadings'][_t['_a']] * _t['_covariance'] * y['_loadings'][_t['_b']]));

-- CASE, because DuckDB 1.4 cannot read an if() that DuckDB 2 has stored.
CREATE OR REPLACE MACRO _pair(asset_a, asset_b, on_date, model_name, scaled) AS (
    SELECT (_common(_o, _x, _y) + CASE WHEN asset_a = asset_b THEN _x['_variance'] ELSE 0 END)
        / CASE WHEN scaled THEN sqrt((_common(_o, _x, _x) + _x['_variance']) * (_common(_o, _y, _y) + _y['_variance'])) ELSE 1 END
    FROM (
        SELECT _row_of(_chosen, asset_a) AS _x, _row_of(_chosen, asset_b) AS _y,
               (SELECT list({_a: _a, _b: _b, _covariance: _covariance}) FROM _omega WHERE _id = _chosen) AS _o
        FROM (SELECT _estimate_at(on_date, model_name) AS _chosen)
    )
);
CREATE OR REPLACE MACRO covariance(asset_a, asset_b, on_date := NULL, model_name := NULL) AS
_pair(asset_a, asset_b, on_date, model_name, false);
CREATE OR REPLACE MACRO correlation(asset_a, asset_b, on_date := NULL, model_name := NULL) AS
_pair(asset_a, asset_b, on_date, model_name, true);

CREATE OR REPLACE MACRO covariance_matrix(on_date := NULL, model_name := NULL) AS TABLE
WITH _b AS MATERIALIZED (FROM _exposures WHERE _id = _estimate_at(on_date, model_name)),
_moves AS (
    SELECT _asset, _o._b AS _factor, sum(_loading * _covariance) AS _move
    FROM _b JOIN _omega _o ON _o._id = _b._id AND _o._a = _factor GROUP BY ALL
),
_terms AS (
    SELECT _moves._asset AS asset_a, _b._asset AS asset_b, _move * _loading AS _term FROM _moves JOIN _b USING (_factor)
    UNION ALL
    SELECT _asset, _asset, _variance FROM _specific WHERE _id = _estimate_at(on_date, model_name)
)
SELECT asset_a, asset_b, sum(_term) AS covariance FROM _terms GROUP BY ALL;

CREATE OR REPLACE MACRO correlation_matrix(on_date := NULL, model_name := NULL) AS TABLE
WITH _c AS MATERIALIZED (FROM covariance_matrix(on_date := on_date, model_name := model_name)),
_v AS (SELECT asset_a AS _asset, covariance AS _variance FROM _c WHERE asset_a = asset_b)
SELECT asset_a, asset_b, covariance / sqrt(_a._variance * _b._variance) AS correlation
FROM _c JOIN _v _a ON _a._asset = asset_a JOIN _v _b ON _b._asset = asset_b;
