"""The default engine: an autoregression, reduced to a Kalman filter in innovations form.

A fit has four steps.

1. It fits an autoregression. Orders and ridge penalties are scored by their forecasts of held-out
   data, with four more folds if the record is short. The best candidates are averaged.
2. It reduces that to a small state: the components of the past that best predict the future. Those
   that stand out from sampling noise are kept, and more if they lower the held-out error.
3. It tries a bank of 4 or 16 filters, if there are two records for each member, and keeps the bank
   if it is significantly better.
4. It calibrates the band on the held-out data, and then refits on all the data. With `steps`, the
   network engine refines the model instead, and the held-out data stays out of the fit.

Gaps are interpolated linearly. If over 0.5% of the values are missing, the model's smoother refills
them and the fit is repeated, twice. Interpolated samples serve as regressors, and as targets only
if fewer than a fifth of the samples are complete.

A stream that learns updates the autoregression with forgetting, picks its order by Akaike's
criterion, and repeats step 2.
"""
