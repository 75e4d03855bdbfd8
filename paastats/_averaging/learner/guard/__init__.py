"""What ``candidate(..., guard=)`` does to keep a candidate from absurd orders.

`Safeguards` lists the rules. What they learn from the training rows of each fold is a `Guard`,
which is kept with the method's rule. A saved fit applies them with the `GuardSettings` that it was
made with. So a new number goes there, and a change of arithmetic needs a setting that keeps the old
way.
"""
