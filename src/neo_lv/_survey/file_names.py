"""What a survey leaves in its folder."""

CACHE = ".neo_lv-cache"
NOTHING_WRITTEN = ".nothing-written"  # In the cache, until a run has come to its end.
UNITS, UNITS_AS_CSV = "units.parquet", "units.csv"
FAILURES = "failures.csv"
MODEL, TYPING = "model.json", "typing.json"
PAGE = "report.html"
OF_EVERY_SURVEY = (UNITS, UNITS_AS_CSV, FAILURES, MODEL, TYPING, PAGE)

# These are ours only if the cache has a mark of that name: a user may have saved such a file.
COURSE, CHANGES = "time_course.parquet", "changes.csv"
ALL = (*OF_EVERY_SURVEY, COURSE, CHANGES)
