"""Finding what to distrust: one module for each kind of defect. None of them filters the picture."""
