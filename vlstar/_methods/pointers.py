"""What does the job of each name of VARResults and MLEResults that the results lack."""

from collections.abc import Mapping
from typing import ClassVar

from vlstar.common.results import Pointers


class StatsmodelsPointers(Pointers):
    """Leads from statsmodels' names to ours."""

    _pointers: ClassVar[Mapping[str, str]] = {
        "forecast_interval": "Use get_forecast(steps).conf_int(alpha).",
        "forecast_cov": (
            "get_forecast(steps).var_pred_mean has the variances of the forecast "
            "errors, and its paths give their covariances."
        ),
        "mse": (
            "For the forecast errors use get_forecast(steps).var_pred_mean, and for "
            "the residuals ssr / nobs."
        ),
        "sse": "Use ssr, which has an entry for each equation.",
        "mae": "Use abs(resid).mean(axis=0).",
        "simulate_var plotsim": "Use simulate(steps).",
        "irf_errband_mc errband_mc": "Use irf(periods).conf_int().",
        "irf_resim": "Use irf(periods).conf_int(), or bootstrap() for the parameters.",
        "impulse_responses": "Use irf(steps).irfs, or its orth_irfs.",
        "mean intercept_longrun": (
            "steady_states() gives the levels at which the model rests without shocks. "
            "For its mean, average a long simulate(steps)."
        ),
        "acf acorr cov_ybar": (
            "A nonlinear model's moments have no closed form: take them from a long "
            "simulate(steps)."
        ),
        "resid_acorr resid_acov": (
            "plot_acorr() draws the residuals' correlations, and test_whiteness() "
            "tests them."
        ),
        "sample_acorr sample_acov plot_sample_acorr": "Use plot_acorr(resid=False).",
        "coefs_exog": "Use the rows of regime_params(regime).",
        "coefficient_matrices_var": "Use regime_coefs(regime).",
        "coefficient_matrices_vma": "The errors have no moving average; see ma_rep().",
        "stderr_dt stderr_endog_lagged": "Use the rows of regime_bse(regime).",
        "tvalues_dt tvalues_endog_lagged pvalues_dt pvalues_endog_lagged": (
            "summary() has each regime's tests, which are regime_params(regime) / "
            "regime_bse(regime)."
        ),
        "multiplier": "The results of irf(periods) and of compare_regimes() have it.",
        "detomega": "Take the determinant of sigma_u.",
        "endog": "Use model.endog.",
        "exog": "Use model.exog.",
        "data": "Use model.data.",
        "dates": "Use resid.index, or model.data.row_labels for all rows.",
        "endog_lagged": "The regressors are named in exog_names; see model.endog.",
        "n_totobs": "Use len(model.endog); nobs leaves out the rows that supply lags.",
        "nobs_effective": "Use nobs, which leaves out the rows that supply lags.",
        "loglikelihood_burn": "It is len(model.endog) - nobs.",
        "trend k_trend k_exog k_exog_user": "exog_names lists the regressors.",
        "specification": "summary() describes the model.",
        "get_eq_index": "Use names.index(name).",
        "reorder": (
            "Fit the model to the columns in the new order, or pass your own impacts "
            "to orth_ma_rep(P=...)."
        ),
        "to_vecm": (
            "For error correction, model the differences, with the lagged spread of "
            "the levels as a term of the formula."
        ),
        "fixed_params": "summary() marks those that fit_constrained held as fixed.",
        "cov_params_approx cov_params_oim": 'Use fit(cov_type="oim").cov_params().',
        "cov_params_opg": 'Use fit(cov_type="opg").cov_params().',
        "cov_params_robust cov_params_robust_approx cov_params_robust_oim": (
            'Use fit(cov_type="robust").cov_params().'
        ),
        "test_heteroskedasticity": "Use test_arch(), or test_constancy() for breaks.",
        "forecasts": "Use fittedvalues.",
        "forecasts_error": "Use resid.",
        "forecasts_error_cov": "Use conditional_cov.",
        "standardized_forecasts_error": "Use std_resid.",
        "news": "Compare forecast() with that of append(data).",
        "mle_settings": "See method, cov_type and mle_retvals.",
        (
            "states filter_results smoother_results filtered_state filtered_state_cov "
            "predicted_state predicted_state_cov predicted_diffuse_state_cov "
            "forecasts_error_diffuse_cov k_diffuse_states nobs_diffuse smoothing_error "
            "smoothed_state smoothed_state_cov smoothed_state_autocov "
            "smoothed_state_disturbance smoothed_state_disturbance_cov "
            "smoothed_measurement_disturbance smoothed_measurement_disturbance_cov "
            "scaled_smoothed_estimator scaled_smoothed_estimator_cov "
            "get_smoothed_decomposition"
        ): "There is no hidden state; regime_weights has each date's regime.",
    }
