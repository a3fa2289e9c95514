"""From the operator's command and the plan to the drives: the assist, and its safety filter."""
