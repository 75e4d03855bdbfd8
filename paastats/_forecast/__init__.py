"""The base forecast behind ``history()``, and all that a series' past says relative to it.

`forecaster` is the way in, and explains how. Behind it, `features.Baseline` takes each series
through these steps:

1. `cleaning` sets aside the zeros of a closure and caps spikes.
2. `smoothers` makes the base forecast from what is left, which becomes the row's scale.
3. `columns` describes the past relative to that scale, so that a model can correct the forecast.

With ``model=``, `structure` first takes the effects of events and of the year out of demand.
`forecast` has the part that a guard reads. `demand` and `subseries` hold and smooth the rows, and
`memory` lets one pass go on from where another ended, in a `state`. `censoring` estimates the
demand that was lost where the stock ran out, and `stockouts` keeps those records for look-backs.

A saved fit computes its columns again, with the `settings` that it was made with. So a new number
goes there, and a change of arithmetic needs a setting that keeps the old way.
"""
