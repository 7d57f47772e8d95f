"""Price a change of layout: the picking tours, and the work of moving."""
