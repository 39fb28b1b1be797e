-- A stay has a discharge date unless that is the special missing value .S, which only a text file keeps.
SELECT
    *,
    upper(trim(discharged::VARCHAR)) IN ('S', '.S')
        OR upper(trim(disposition::VARCHAR)) = 'S'
        OR upper(trim(destination::VARCHAR)) = 'SH' AS is_ongoing,
    upper(trim(setting::VARCHAR)) IN ('IP', 'IS')
        AND concat(trim(disposition::VARCHAR), trim(destination::VARCHAR)) = '' AS may_be_ongoing
FROM mapped
