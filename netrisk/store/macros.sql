-- A macro's argument is pasted into its body, so the inner columns have names that no caller's column has.
CREATE OR REPLACE VIEW _current AS
SELECT estimate_id AS _id, model AS _model, as_of AS _as_of, count(DISTINCT model) OVER () AS _n_models
FROM _keys WHERE superseded_at IS NULL;
CREATE OR REPLACE VIEW _exposures AS
SELECT estimate_id AS _id, name AS _asset, factor_id AS _factor, loading AS _loading FROM _loadings JOIN _assets ON id = asset_id;
CREATE OR REPLACE VIEW _omega AS
SELECT estimate_id AS _id, factor_a AS _a, factor_b AS _b, covariance AS _now, long_run AS _long_run, seasons AS _seasons, fade AS _fade
FROM _factor_covariance JOIN _estimates USING (estimate_id);
CREATE OR REPLACE VIEW _specific AS
SELECT estimate_id AS _id, name AS _asset, variance AS _now, long_run AS _long_run, seasons AS _seasons, fade AS _fade
FROM _members JOIN _assets ON id = asset_id JOIN _estimates USING (estimate_id);

-- One variance or covariance over h periods, as in core/horizon.py. _share is how much of period j they cover.
CREATE OR REPLACE MACRO _share(h, j) AS least(greatest(h - j, 0), 1);
CREATE OR REPLACE MACRO _season(s, j) AS coalesce(s[j % len(s) + 1]::DOUBLE, 1);
CREATE OR REPLACE MACRO _over(v, far, s, f, h) AS CASE
    WHEN NOT coalesce(h > 0 AND isfinite(h), false) THEN error('The horizon must be a positive number of periods.')
    WHEN h <= 1 OR f IS NULL THEN v * h
    ELSE (v / _season(s, 0) - far)
            * list_sum(list_transform(range(least(len(f), ceil(h))::BIGINT), lambda _j: f[_j + 1] * _share(h, _j) * _season(s, _j)))
        + far * coalesce(list_sum(list_transform(range(len(s)), lambda _j: _season(s, _j) * (floor(h / len(s)) + _share(h % len(s), _j)))), h)
END;

CREATE OR REPLACE MACRO _estimate_at(on_date, model_name) AS (
    SELECT coalesce(arg_max(_id, _as_of), error('No such forecast. Check the date, and name the model with model_name := ...'))
    FROM _current
    WHERE (_model = coalesce(model_name, 'default') OR (model_name IS NULL AND _n_models = 1))
      AND _as_of <= coalesce(on_date::DATE, DATE '9999-12-31')
);

-- Plain subqueries and lists: a join in here would be slow when the date comes from the caller's rows.
CREATE OR REPLACE MACRO _row_of(estimate, asset_name, periods) AS {
    _loadings: (SELECT map(list(_factor), list(_loading)) FROM _exposures WHERE _id = estimate AND _asset = asset_name),
    _variance: (SELECT _over(_now, _long_run, _seasons, _fade, periods) FROM _specific WHERE _id = estimate AND _asset = asset_name)
};
CREATE OR REPLACE MACRO _common(omega, x, y) AS
list_sum(list_transform(omega, lambda _t: x['_loadings'][_t['_a']] * _t['_covariance'] * y['_loadings'][_t['_b']]));

-- CASE, because DuckDB 1.4 cannot read an if() that DuckDB 2 has stored.
CREATE OR REPLACE MACRO _pair(asset_a, asset_b, on_date, model_name, horizon, scaled) AS (
    SELECT (_common(_o, _x, _y) + CASE WHEN asset_a = asset_b THEN _x['_variance'] ELSE 0 END)
        / CASE WHEN scaled THEN sqrt((_common(_o, _x, _x) + _x['_variance']) * (_common(_o, _y, _y) + _y['_variance'])) ELSE 1 END
    FROM (
        SELECT _row_of(_chosen, asset_a, _h) AS _x, _row_of(_chosen, asset_b, _h) AS _y,
               (SELECT list({_a: _a, _b: _b, _covariance: _over(_now, _long_run, _seasons, _fade, _h)}) FROM _omega WHERE _id = _chosen) AS _o
        FROM (SELECT _estimate_at(on_date, model_name) AS _chosen, horizon::DOUBLE AS _h)
    )
);
CREATE OR REPLACE MACRO covariance(asset_a, asset_b, on_date := NULL, model_name := NULL, horizon := 1) AS
_pair(asset_a, asset_b, on_date, model_name, horizon, false);
CREATE OR REPLACE MACRO correlation(asset_a, asset_b, on_date := NULL, model_name := NULL, horizon := 1) AS
_pair(asset_a, asset_b, on_date, model_name, horizon, true);

CREATE OR REPLACE MACRO covariance_matrix(on_date := NULL, model_name := NULL, horizon := 1) AS TABLE
WITH _b AS MATERIALIZED (FROM _exposures WHERE _id = _estimate_at(on_date, model_name)),
_o AS MATERIALIZED (
    SELECT _a, _omega._b, _over(_now, _long_run, _seasons, _fade, horizon::DOUBLE) AS _covariance
    FROM _omega WHERE _id = _estimate_at(on_date, model_name)
),
_moves AS (
    SELECT _asset, _o._b AS _factor, sum(_loading * _covariance) AS _move
    FROM _b JOIN _o ON _o._a = _factor GROUP BY ALL
),
_terms AS (
    SELECT _moves._asset AS asset_a, _b._asset AS asset_b, _move * _loading AS _term FROM _moves JOIN _b USING (_factor)
    UNION ALL
    SELECT _asset, _asset, _over(_now, _long_run, _seasons, _fade, horizon::DOUBLE) FROM _specific WHERE _id = _estimate_at(on_date, model_name)
)
SELECT asset_a, asset_b, sum(_term) AS covariance FROM _terms GROUP BY ALL;

CREATE OR REPLACE MACRO correlation_matrix(on_date := NULL, model_name := NULL, horizon := 1) AS TABLE
WITH _c AS MATERIALIZED (FROM covariance_matrix(on_date := on_date, model_name := model_name, horizon := horizon)),
_v AS (SELECT asset_a AS _asset, covariance AS _variance FROM _c WHERE asset_a = asset_b)
SELECT asset_a, asset_b, covariance / sqrt(_a._variance * _b._variance) AS correlation
FROM _c JOIN _v _a ON _a._asset = asset_a JOIN _v _b ON _b._asset = asset_b;
