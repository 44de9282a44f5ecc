-- The drivers and the factors by name. A forecast's drivers are as current as it is.

CREATE OR REPLACE VIEW _known_keys AS SELECT estimate_id, model, as_of FROM _keys WHERE :is_known;
-- A forecast that was written before the store learnt of a rename has the asset under its former name.
CREATE OR REPLACE VIEW _renamed_members AS
SELECT estimate_id, asset_id, arg_min(asset, since) AS asset, min(since) AS since
FROM (SELECT *, min(written_at) OVER (PARTITION BY name, valid_to) AS since FROM _aliases WHERE valid_to IS NOT NULL) former
JOIN (SELECT id AS asset_id, name FROM _assets) USING (name)
JOIN _members USING (asset_id)
JOIN (SELECT estimate_id, written_at AS made_at FROM _estimates) USING (estimate_id)
WHERE made_at < since AND :is_known
GROUP BY ALL;
-- No two assets of a forecast may come to share a name, as when a source gave both tickers for a while.
CREATE OR REPLACE VIEW _current_names AS
SELECT estimate_id, arg_min(asset_id, (since, asset_id)) AS asset_id, asset
FROM _renamed_members
ANTI JOIN (
    SELECT estimate_id, name AS asset
    FROM _members JOIN _assets ON id = asset_id ANTI JOIN _renamed_members USING (estimate_id, asset_id)
) USING (estimate_id, asset)
GROUP BY ALL;
CREATE OR REPLACE VIEW _known_references AS
SELECT estimate_id, n_drivers + position AS position, reference AS driver, 'reference' AS kind, description, move, covariances
FROM _reference_fits JOIN (SELECT estimate_id, count(*) AS n_drivers FROM _drivers GROUP BY ALL) USING (estimate_id)
WHERE :is_known;
CREATE OR REPLACE VIEW _all_drivers AS
SELECT estimate_id, position, driver, kind, description, covariances FROM _drivers
UNION ALL
SELECT estimate_id, position, driver, kind, description, covariances FROM _known_references;
CREATE OR REPLACE VIEW _driver_exposures AS
SELECT estimate_id, asset_id, driver, exposure FROM _driver_loadings JOIN _drivers USING (estimate_id, position)
UNION ALL
SELECT estimate_id, asset_id, driver, loading
FROM _drivers JOIN _names ON name = factor JOIN _loadings USING (estimate_id) WHERE factor_id = id AND loading <> 0;

CREATE OR REPLACE VIEW drivers AS
SELECT model, driver, arg_max(kind, as_of) AS kind, arg_max(description, as_of) AS description,
       min(as_of) AS first_as_of, max(as_of) AS last_as_of
FROM _all_drivers JOIN _known_keys USING (estimate_id) GROUP BY model, driver;

CREATE OR REPLACE VIEW driver_exposures AS
SELECT model, as_of, coalesce(asset, name) AS asset, driver, exposure
FROM _driver_exposures JOIN _known_keys USING (estimate_id) JOIN _assets ON id = asset_id
LEFT JOIN _current_names USING (estimate_id, asset_id);

-- A reference's row holds its covariances with the drivers, whose own rows end before it.
CREATE OR REPLACE VIEW driver_covariance AS
SELECT model, as_of, a.driver AS driver_a, b.driver AS driver_b,
       coalesce(a.covariances[b.position + 1], b.covariances[a.position + 1]) AS covariance
FROM _known_keys JOIN _all_drivers a USING (estimate_id) JOIN _all_drivers b USING (estimate_id)
WHERE a.covariances IS NOT NULL AND b.covariances IS NOT NULL;

CREATE OR REPLACE VIEW driver_returns AS
SELECT model, as_of, driver, driver_return, driver_return / standard_error AS t_statistic
FROM _driver_returns JOIN _known_keys USING (estimate_id)
UNION ALL
SELECT model, as_of, driver, move, NULL FROM _known_references JOIN _known_keys USING (estimate_id) WHERE move IS NOT NULL;

CREATE OR REPLACE VIEW residual_returns AS
SELECT model, as_of, asset, asset_return - explained AS residual_return
FROM (
    SELECT k.model, k.as_of, coalesce(n.asset, name) AS asset, sum(exposure * driver_return) AS explained
    FROM _known_keys k
    JOIN _estimates e USING (estimate_id)
    JOIN _driver_returns r USING (estimate_id)
    JOIN _driver_exposures x ON x.estimate_id = e.previous_id AND x.driver = r.driver
    JOIN _assets ON id = x.asset_id
    LEFT JOIN _current_names n ON n.estimate_id = x.estimate_id AND n.asset_id = x.asset_id
    GROUP BY ALL
) JOIN (SELECT date AS as_of, asset, asset_return FROM returns) USING (as_of, asset);

CREATE OR REPLACE VIEW market_weights AS
SELECT model, as_of, coalesce(asset, name) AS asset, coalesce(size_weight, 1 / n_assets) AS weight
FROM _members JOIN _known_keys USING (estimate_id) JOIN (SELECT estimate_id, n_assets FROM _estimates) USING (estimate_id)
JOIN _assets ON id = asset_id LEFT JOIN _current_names USING (estimate_id, asset_id)
WHERE size_weight IS DISTINCT FROM 0;

CREATE OR REPLACE VIEW reference_values AS
SELECT reference, units, date, level, move FROM _reference_moves WHERE :is_known;

CREATE OR REPLACE VIEW factors AS
SELECT model, factor, arg_max(kind, length(start)) AS kind,
       arg_max(replace(template, '{}', factor[length(start) + 1:]), length(start)) AS description,
       first_as_of, last_as_of
FROM (
    SELECT model, name AS factor, min(as_of) AS first_as_of, max(as_of) AS last_as_of
    FROM _factors JOIN _known_keys USING (estimate_id) JOIN _names ON id = factor_id WHERE position >= 0 GROUP BY ALL
) JOIN (VALUES :factor_kinds) kinds(start, kind, template) ON starts_with(factor, start)
GROUP BY model, factor, first_as_of, last_as_of;

CREATE OR REPLACE VIEW _known_parts AS
FROM _portfolio_parts SEMI JOIN (FROM _portfolio_risk WHERE period_end IS NULL AND :is_known)
USING (model, portfolio, as_of, written_at);
CREATE OR REPLACE VIEW portfolio_drivers AS
SELECT model, portfolio, as_of, name AS driver, kind, exposure, contribution, active_exposure, active_contribution
FROM _known_parts WHERE kind <> 'asset';
CREATE OR REPLACE VIEW portfolio_contributions AS
SELECT model, portfolio, as_of, name AS asset, exposure AS weight, contribution, active_exposure AS active_weight, active_contribution
FROM _known_parts WHERE kind = 'asset';

CREATE OR REPLACE VIEW data_dictionary AS
SELECT view_name, column_name, data_type, comment FROM (
    SELECT view_name, NULL AS column_name, NULL AS data_type, comment, 0 AS place, database_name, internal FROM duckdb_views()
    UNION ALL
    SELECT table_name, column_name, data_type, comment, column_index, database_name, internal FROM duckdb_columns()
)
WHERE database_name = current_database() AND NOT internal AND NOT starts_with(view_name, '_')
ORDER BY view_name, place;
