"""The picture that each problem's papers show. They draw the rows of a comparison, the run first."""
