-- A macro's argument is pasted into its body, so the inner columns have names that no caller's column has.
CREATE OR REPLACE VIEW _current AS
SELECT estimate_id AS _id, model AS _model, as_of AS _as_of, count(DISTINCT model) OVER () AS _n_models
FROM _keys WHERE :is_known;
CREATE OR REPLACE VIEW _exposures AS
SELECT estimate_id AS _id, name AS _asset, factor_id AS _factor, loading AS _loading FROM _loadings JOIN _assets ON id = asset_id;
CREATE OR REPLACE VIEW _omega AS
SELECT estimate_id AS _id, {_a: factor_a, _b: factor_b, _now: covariance, _far: long_run, _seasons: seasons::DOUBLE[], _surge: surge} AS _cell
FROM _factor_covariance;
CREATE OR REPLACE VIEW _specific AS
SELECT estimate_id AS _id, name AS _asset, {_now: variance, _far: long_run, _seasons: seasons::DOUBLE[], _surge: 0.0::DOUBLE} AS _cell
FROM _members JOIN _assets ON id = asset_id;
CREATE OR REPLACE VIEW _terms AS
SELECT estimate_id AS _id, {_fade: fade, _cycle: coalesce(cycle, 1), _rate: ln(2) / surge_half_life} AS _term FROM _estimates;

-- DuckDB 1.4 must read these too. So: CASE and not if(), and no lambda inside another or in a correlated subquery.
-- The horizon is as in core/horizon.py. For each season, _kept and _rest count its periods at today's level and the long run's.
CREATE OR REPLACE MACRO _share(h, j) AS least(greatest(h - j, 0), 1);
CREATE OR REPLACE MACRO _faded(term, h) AS CASE
    WHEN NOT coalesce(h > 0 AND isfinite(h), false) THEN error('The horizon must be a positive number of periods.')
    WHEN term['_fade'] IS NULL THEN [h]
    ELSE list_transform(term['_fade'], lambda _f, _j: _f * _share(h, _j - 1))
END;
CREATE OR REPLACE MACRO _kept_of(faded, n) AS
list_transform(range(n), lambda _j: coalesce(list_sum(list_slice(faded, _j + 1, len(faded), n)), 0));
CREATE OR REPLACE MACRO _rest_of(kept, n, h) AS list_transform(kept, lambda _k, _j: floor(h / n) + _share(h % n, _j - 1) - _k);
-- The periods' worth of a surge within the horizon, less what counting the next period `kept` times has given.
CREATE OR REPLACE MACRO _surge_of(term, kept, h) AS
coalesce((1 - exp(-term['_rate'] * h) - list_sum(kept) * (1 - exp(-term['_rate']))) / term['_rate'], 0);
CREATE OR REPLACE MACRO _over(cell, kept, rest, surge) AS
coalesce(cell['_surge'], 0) * surge +
cell['_now'] * coalesce(list_dot_product(cell['_seasons'], kept) / cell['_seasons'][1], list_sum(kept))
+ coalesce(cell['_far'], 0) * coalesce(list_dot_product(cell['_seasons'], rest), list_sum(rest));

CREATE OR REPLACE MACRO _estimate_at(on_date, model_name) AS (
    SELECT coalesce(arg_max(_id, _as_of), error('No such forecast. Check the date, and name the model with model_name := ...'))
    FROM _current
    WHERE (_model = coalesce(model_name, 'default') OR (model_name IS NULL AND _n_models = 1))
      AND _as_of <= coalesce(on_date::DATE, DATE '9999-12-31')
);

-- Plain subqueries and lists: a join in here would be slow when the date comes from the caller's rows.
CREATE OR REPLACE MACRO _row_of(estimate, asset_name) AS {
    _loadings: (SELECT map(list(_factor), list(_loading)) FROM _exposures WHERE _id = estimate AND _asset = asset_name),
    _own: (SELECT _cell FROM _specific WHERE _id = estimate AND _asset = asset_name)
};
CREATE OR REPLACE MACRO _common(omega, x, y) AS
list_sum(list_transform(omega, lambda _t: x['_loadings'][_t['_a']] * _t['_covariance'] * y['_loadings'][_t['_b']]));

CREATE OR REPLACE MACRO _pair(asset_a, asset_b, on_date, model_name, horizon, scaled) AS (
    WITH _estimate AS (SELECT _estimate_at(on_date, model_name) AS _chosen),
    _stored AS (
        SELECT _row_of(_chosen, asset_a) AS _x, _row_of(_chosen, asset_b) AS _y, horizon::DOUBLE AS _h,
               (SELECT _term FROM _terms WHERE _id = _chosen) AS _its_term,
               (SELECT list(_cell) FROM _omega WHERE _id = _chosen) AS _cells
        FROM _estimate
    ),
    _fading AS (SELECT *, _faded(_its_term, _h) AS _weights, _its_term['_cycle'] AS _n FROM _stored),
    _by_season AS (SELECT *, _kept_of(_weights, _n) AS _kept FROM _fading),
    _ahead AS (SELECT *, _rest_of(_kept, _n, _h) AS _rest, _surge_of(_its_term, _kept, _h) AS _more FROM _by_season),
    _at_horizon AS (
        SELECT _x, _y, _over(_x['_own'], _kept, _rest, _more) AS _dx, _over(_y['_own'], _kept, _rest, _more) AS _dy,
               list_transform(_cells, lambda _c: {_a: _c['_a'], _b: _c['_b'], _covariance: _over(_c, _kept, _rest, _more)}) AS _o
        FROM _ahead
    )
    SELECT (_common(_o, _x, _y) + CASE WHEN asset_a = asset_b THEN _dx ELSE 0 END)
        / CASE WHEN scaled THEN sqrt((_common(_o, _x, _x) + _dx) * (_common(_o, _y, _y) + _dy)) ELSE 1 END
    FROM _at_horizon
);
CREATE OR REPLACE MACRO covariance(asset_a, asset_b, on_date := NULL, model_name := NULL, horizon := 1) AS
_pair(asset_a, asset_b, on_date, model_name, horizon, false);
CREATE OR REPLACE MACRO correlation(asset_a, asset_b, on_date := NULL, model_name := NULL, horizon := 1) AS
_pair(asset_a, asset_b, on_date, model_name, horizon, true);

CREATE OR REPLACE MACRO _horizon_of(on_date, model_name, horizon) AS TABLE
WITH _stored AS (SELECT _term, horizon::DOUBLE AS _h FROM _terms WHERE _id = _estimate_at(on_date, model_name)),
_fading AS (SELECT *, _faded(_term, _h) AS _weights, _term['_cycle'] AS _n FROM _stored),
_by_season AS (SELECT *, _kept_of(_weights, _n) AS _kept FROM _fading)
SELECT *, _rest_of(_kept, _n, _h) AS _rest, _surge_of(_term, _kept, _h) AS _more FROM _by_season;

CREATE OR REPLACE MACRO covariance_matrix(on_date := NULL, model_name := NULL, horizon := 1) AS TABLE
WITH _b AS MATERIALIZED (FROM _exposures WHERE _id = _estimate_at(on_date, model_name)),
_ahead AS MATERIALIZED (FROM _horizon_of(on_date, model_name, horizon)),
_o AS MATERIALIZED (
    SELECT _cell['_a'] AS _a, _cell['_b'] AS _b, _over(_cell, _kept, _rest, _more) AS _covariance
    FROM _omega, _ahead WHERE _id = _estimate_at(on_date, model_name)
),
_moves AS (
    SELECT _asset, _o._b AS _factor, sum(_loading * _covariance) AS _move
    FROM _b JOIN _o ON _o._a = _factor GROUP BY ALL
),
_parts AS (
    SELECT _moves._asset AS asset_a, _b._asset AS asset_b, _move * _loading AS _part FROM _moves JOIN _b USING (_factor)
    UNION ALL
    SELECT _asset, _asset, _over(_cell, _kept, _rest, _more) FROM _specific, _ahead WHERE _id = _estimate_at(on_date, model_name)
)
SELECT asset_a, asset_b, sum(_part) AS covariance FROM _parts GROUP BY ALL;

CREATE OR REPLACE MACRO correlation_matrix(on_date := NULL, model_name := NULL, horizon := 1) AS TABLE
WITH _c AS MATERIALIZED (FROM covariance_matrix(on_date := on_date, model_name := model_name, horizon := horizon)),
_v AS (SELECT asset_a AS _asset, covariance AS _variance FROM _c WHERE asset_a = asset_b)
SELECT asset_a, asset_b, covariance / sqrt(_a._variance * _b._variance) AS correlation
FROM _c JOIN _v _a ON _a._asset = asset_a JOIN _v _b ON _b._asset = asset_b;

-- `weights` names a table, a view or a WITH clause that has the columns asset and weight.
CREATE OR REPLACE MACRO risk_contributions(weights, on_date := NULL, model_name := NULL, horizon := 1) AS TABLE
WITH _ahead AS MATERIALIZED (FROM _horizon_of(on_date, model_name, horizon)),
_own AS MATERIALIZED (
    SELECT _asset, _over(_cell, _kept, _rest, _more) AS _variance
    FROM _specific, _ahead WHERE _id = _estimate_at(on_date, model_name)
),
_w AS MATERIALIZED (
    SELECT _asset, _variance, CASE
        WHEN _is_unknown THEN error('A weight is missing. Give a number in each row.')
        WHEN _variance IS NULL THEN error(
            'The forecast does not cover ' || coalesce(_asset, 'a row without an asset') ||
            '. Check the spelling or leave it out. Funds, proxies, references and foreign cash need `netrisk risk`.'
        )
        ELSE _weight
    END AS _weight
    FROM (
        SELECT asset::VARCHAR AS _asset, sum(weight::DOUBLE) AS _weight, bool_or(weight IS NULL) AS _is_unknown
        FROM query_table(weights) GROUP BY ALL
    ) LEFT JOIN _own USING (_asset)
    WHERE _variance IS NOT NULL OR upper(_asset) IS DISTINCT FROM 'CASH'
),
_b AS MATERIALIZED (FROM _exposures JOIN _w USING (_asset) WHERE _id = _estimate_at(on_date, model_name)),
_moves AS (
    SELECT _cell['_b'] AS _factor, sum(_exposure * _over(_cell, _kept, _rest, _more)) AS _move
    FROM _omega JOIN (SELECT _factor AS _held, sum(_weight * _loading) AS _exposure FROM _b GROUP BY ALL) ON _held = _cell['_a'], _ahead
    WHERE _id = _estimate_at(on_date, model_name) GROUP BY ALL
),
_parts AS (
    SELECT _asset, _weight, _weight * (coalesce(_common, 0) + _weight * _variance) AS _part
    FROM _w LEFT JOIN (SELECT _asset, sum(_loading * _move) AS _common FROM _b JOIN _moves USING (_factor) GROUP BY ALL) USING (_asset)
)
SELECT _asset AS asset, _weight AS weight, coalesce(_part / nullif(sqrt(sum(_part) OVER ()), 0), 0) AS contribution FROM _parts;

CREATE OR REPLACE MACRO volatility(weights, on_date := NULL, model_name := NULL, horizon := 1) AS (
    SELECT coalesce(sum(contribution), 0)
    FROM risk_contributions(weights, on_date := on_date, model_name := model_name, horizon := horizon)
);
