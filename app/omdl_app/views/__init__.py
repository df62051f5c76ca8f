"""The page's tabs. To add one, write a `View` and name it in `VIEWS`.

What a view computes from the run lies beside it, in ``NAME_data.py``. Worker processes import
those files, so they use no page library.
"""

# Each is imported and built when its tab is first opened, which keeps the page's start quick.
VIEWS = {
    "Learn": "learning.LearningView",
    "Compare": "compare.CompareView",
    "Sense": "sensing.SensingView",
    "Restore": "restore.RestoreView",
    "Cube": "cube.CubeView",
    "Slow motion": "slow_motion.SlowMotionView",
    "Explore": "explore.ExploreView",
    "Paper": "paper.PaperView",
}
