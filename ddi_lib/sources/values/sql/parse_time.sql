-- A date or time from text, or NULL. A year has four digits, so that none is mistaken for a day.
CASE
    WHEN regexp_full_match({text}, {zoned}) AND regexp_matches({text}, '^\d{{4}}') THEN timezone({zone}, try_cast(
        -- DuckDB wants seconds before a zone, and no space.
        regexp_replace(regexp_replace({text}, '([ T]\d\d:\d\d)\s*([Z+-])', '\1:00\2'), '\s+([+-])', '\1') AS TIMESTAMPTZ
    ))
    WHEN regexp_full_match({text}, '\d{{4}}[-/]\d\d?[-/]\d\d?([ T][\d:.]+)?') THEN try_cast({text} AS TIMESTAMP)
    WHEN regexp_full_match({text}, '(1[89]|2\d)\d{{6}}') THEN try_strptime({text}, '%Y%m%d')
    WHEN regexp_matches({text}, '^\d{{4}}[-/.]') THEN {year_first}
    WHEN regexp_matches({text}, '\d{{4}}') THEN {year_last}
END
