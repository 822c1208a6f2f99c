"""The programs that shiftwatch is measured beside. Each prints its points a second."""
