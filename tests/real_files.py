"""The public recordings below NEO_LV_TEST_DATA/nwb, and how each is aligned."""

MOUSE = "000006/sub-anm372904_ses-20170619.nwb"
MONKEY = "000140/sub-Jenkins_ses-small_desc-test_ecephys.nwb"
HUMAN = "000207/sub-4_ses-4_ecephys+image.nwb"
FILES = [
    *(MOUSE, MONKEY, HUMAN, "synthetic/ecephys_tutorial_v2.5.0.nwb"),
    *("000006/sub-anm372904_ses-20170615.nwb", "000006/sub-anm372904_ses-20170616.nwb"),
]
ALIGNED = {
    MONKEY: "--align trials/move_onset_time --window -0.25 0.45",
    MOUSE: "--align trials/cue_start_time --relative-to start_time --window -3 1",
    HUMAN: "--align encoding_table/start_time --window -0.5 2",
}
