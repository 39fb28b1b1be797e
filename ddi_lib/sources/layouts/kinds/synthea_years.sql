-- Older exports give whole years. For a time, these columns held timestamps.
SELECT * REPLACE (
    regexp_replace(trim(start_time::VARCHAR), '^(\d{4})(\.0)?$', '\1-01-01') AS start_time,
    regexp_replace(trim(end_time::VARCHAR), '^(\d{4})(\.0)?$', '\1-12-31') AS end_time
)
FROM mapped
