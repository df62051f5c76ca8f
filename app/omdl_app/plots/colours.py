"""The colours of every plot and report."""

# After Okabe and Ito's set, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN = "#1f86d0", "#e69f00", "#009e73"
RED, PINK, SKY, GREY = "#d55e00", "#cc79a7", "#56b4e9", "#8a8a8a"
SERIES = (BLUE, ORANGE, GREEN, PINK, RED, SKY)
PIN_COLOURS = (PINK, RED, SKY, "#8e6bd1", "#a6761d", "#a3a000")
# Between the two themes' backgrounds, so that it reads on both.
TEXT_GREY = "#7b7b7b"
