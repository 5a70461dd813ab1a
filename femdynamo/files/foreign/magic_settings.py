"""Every setting of a deck for MagIC 5.0 to 6.3 and beyond, sorted by what we do with it."""

from typing import TypeAlias

Value: TypeAlias = bool | int | float | str | tuple[float, ...]

# fmt: off
TRANSLATED: dict[str, dict[str, Value]] = {
    "grid": {
        "n_r_max": 33, "n_phi_tot": 192, "n_theta_axi": 0, "nalias": 20, "l_max": 0, "minc": 1,
        "l_axi": False, "m_min": 0, "m_max": 0,
    },
    "control": {
        "mode": 0, "n_time_steps": 100, "dtmax": 1e-4, "tend": 0.0, "n_tscale": 0,
        "l_correct_amz": False, "l_correct_ame": False, "anelastic_flavour": "None",
        "radial_scheme": "CHEB", "l_non_rot": False, "l_newmap": False, "intfac": 1e3,
        "time_scheme": "CNAB2", "thermo_variable": "None",
    },
    "phys_param": {
        "ra": 0.0, "raxi": 0.0, "ek": 1e-3, "pr": 1.0, "sc": 10.0, "prmag": 5.0, "radratio": 0.35,
        "epsc0": 0.0, "epscxi0": 0.0, "po": 0.0, "prec_angle": 23.5,
        "strat": 0.0, "polind": 2.0, "g0": 0.0, "g1": 1.0, "g2": 0.0,
        "ktops": 1, "kbots": 1, "ktopxi": 1, "kbotxi": 1, "ktopv": 2, "kbotv": 2,
        "ktopb": 1, "kbotb": 1, "s_top": (), "s_bot": (), "xi_top": (), "xi_bot": (),
        "dissnb": 0.0, "thexpnb": 1.0, "grunnb": 0.5, "epss": 0.0, "l_isothermal": False,
        "interior_model": "None", "r_cut_model": 0.98, "nvareps": 0, "bn": 1.0,
        "nvarvisc": 0, "nvardiff": 0, "difexp": -0.5,
        "nvarcond": 0, "con_decrate": 9.0, "con_radratio": 0.75, "con_lambdamatch": 0.6,
        "con_lambdaout": 0.1, "con_funcwidth": 0.25,
        "nvarentropygrad": 0, "ampstrat": (10.0,), "rstrat": (1.3,), "thickstrat": (0.1,),
        "slopestrat": (20.0,),
        "stef": 0.0, "tmelt": 0.0, "phasedifffac": 1.0, "epsphase": 0.01, "penaltyfac": 1.0,
        "ktopphi": 1, "kbotphi": 1,
    },
    "b_external": {"n_imp": 0, "amp_imp": 0.0, "l_imp": 1, "le": 0.0, "loopradratio": 1.46 / 1.89},
    "start_field": {
        "l_start_file": False, "start_file": "no_start_file", "l_reset_t": False,
        "init_s1": 0, "amp_s1": 1.0, "init_xi1": 0, "amp_xi1": 0.0, "init_s2": 0, "amp_s2": 0.0,
        "init_b1": 0, "amp_b1": 1.0, "init_v1": 0, "amp_v1": 0.0, "init_xi2": 0,
        "scale_s": 1.0, "scale_xi": 1.0, "scale_b": 1.0, "scale_v": 1.0, "tipdipole": 0.0,
        "imagcon": 0, "tmagcon": 0.0, "init_phi": 0,
    },
    "output_control": {"r_surface": 2.8209},
    "mantle": {
        "nrotma": 0, "rho_ratio_ma": 1.0, "conductance_ma": 0.0, "amp_tide": 0.0, "omega_tide": 0.0,
        **{f"{name}_ma{i}": 0.0 for name in ("omega", "omegaosz", "tshift") for i in (1, 2)},
    },
    "inner_core": {
        "sigma_ratio": 0.0, "nrotic": 0, "rho_ratio_ic": 1.0,
        **{f"{name}_ic{i}": 0.0 for name in ("omega", "omegaosz", "tshift") for i in (1, 2)},
    },
}
"""With MagIC's defaults, which also give the types."""

UNSUPPORTED: dict[str, dict[str, tuple[Value, str]]] = {
    "control": {
        "l_interior_model": (False, "the interior model of release 5.0, unlike interior_model,"),
        "n_lscale": (0, "a unit of length other than the gap"),
        **{f"l_update_{x}": (True, "a frozen field") for x in ("v", "b", "s", "xi", "phi")},
        **{f"dif{x}": (0.0, "hyperdiffusion") for x in ("nu", "eta", "kap", "chem")},
    },
    "phys_param": {
        "imps": (0, "a localised hot spot"), "impxi": (0, "a localised spot of composition"),
        "r_lcr": (2.0, "a layer of low conductivity"),
        "dilution_fac": (0.0, "centrifugal buoyancy"),
        "ampforce": (0.0, "a body force"),
        "po_diff": (0.0, "a core that precesses by itself"),
    },
    "b_external": {"l_curr": (False, "the current loop of releases before 5.9, unlike Le,")},
    "mantle": {
        **{f"amp_rima{x}": (0.0, "a forced inertial mode") for x in ("", "sym", "asym")},
        "amp_mode_ma": (0.0, "a forced inertial mode"),
        "ellipticity_cmb": (0.0, "flow through the wall"),
    },
    "inner_core": {
        **{f"amp_riic{x}": (0.0, "a forced inertial mode") for x in ("", "sym", "asym")},
        "bic": (0.0, "a magnetised core"), "amp_mode_ic": (0.0, "a forced inertial mode"),
        "ellipticity_icb": (0.0, "flow through the wall"),
        "gammatau_gravi": (0.0, "gravitational coupling"),
    },
}
"""The one value that leaves the physics alone, and what any other would ask for."""

LONGEST_STEPS = {
    "CNAB2": 0.15, "MODCNAB": 0.15, "CNLF": 0.15, "SBDF2": 0.15, "SBDF3": 0.09, "TVB33": 0.09,
    "SBDF4": 0.065, "ARS222": 0.28, "ARS232": 0.28, "ARS233": 0.28, "LZ232": 0.3, "CK232": 0.3,
    "ARS443": 0.35, "LZ453": 0.3, "BPR353": 0.46, "PC2": 0.5, "ARS343": 1.0, "CB3": 1.0,
    "KC343": 1.0, "KC564": 1.0, "KC674": 1.0, "KC785": 1.0, "BHR553": 1.0, "DBM453": 1.0,
}
"""Each time scheme's default for `intfac`."""
# fmt: on

NUMERICAL = {
    "grid": """n_cheb_max n_r_ic_max n_cheb_ic_max fd_order fd_order_bound fd_ratio
        fd_stretch l_var_l rcut_l""",
    "control": """tag alpha enscale courfac alffac n_cour_step l_cour_alf_damp alph1 alph2
        map_function runhours runminutes runseconds cacheblock_size_in_b polo_flow_eq mpi_transp
        mpi_packing l_adv_curl dtstart nthreadsrun""",
    "phys_param": "ktopp",
    "start_field": "inform",
}
"""These steer MagIC's own method."""

DEPENDENT = {
    "control": "ldif ldifexp",
    "phys_param": "scmb xicmb cmbhflux diff_prec_angle",
    "b_external": "rrmp expo_imp bmax_imp amp_curr",
    "start_field": "amp_xi2",
    "mantle": """omega_mode_ma m_mode_ma mode_symm_ma
        risymmma omega_rima m_rima omega_rimasym m_rimasym omega_rimaasym m_rimaasym""",
    "inner_core": """omega_mode_ic m_mode_ic mode_symm_ic
        risymmic omega_riic m_riic omega_riicsym m_riicsym omega_riicasym m_riicasym""",
}
"""These act only together with a setting that is refused, or not at all."""

_SCHEDULES = " ".join(
    f"n_{kind}_step n_{kind}s t_{kind} t_{kind}_start t_{kind}_stop dt_{kind}"
    for kind in "graph rst log spec cmb r_field pot bpot vpot tpot to toz p".split()  # noqa: SIM905
)
OUTPUT = {
    "output_control": f"""{_SCHEDULES} n_stores runid movie n_movie_step n_movie_frames
        t_movie t_movie_start t_movie_stop dt_movie n_tomovie_step n_tomovie_frames t_tomovie
        t_tomovie_start t_tomovie_stop dt_tomovie l_movie l_average l_save_out l_cmb_field
        l_rmagspec l_dtrmagspec l_dt_cmb_field l_max_cmb l_r_field l_r_fieldt l_r_fieldxi n_r_step
        l_max_r n_r_array l_to l_tomovie l_hel lverbose l_am l_power l_drift sdens zdens l_rms
        l_par l_corrmov rcut rdea l_hemi l_iner l_viscbccalc l_fluxprofs l_perppar l_pressgraph
        l_energy_modes m_max_modes l_probe r_probe theta_probe n_phi_probes n_probe_step
        n_probe_out t_probe_start t_probe_stop dt_probe l_earth_likeness l_max_comp l_geo
        l_2d_spectra l_2d_rms l_spec_avg l_graph_time ngform l_true_time l_storebpot l_storevpot
        l_storetpot l_storepot l_rmstest l_prms l_plotmap l_pv"""
}

MOVED = {"l_isothermal": "control"}
"""The group that a setting had in early releases."""
EARLY_SETTINGS = {"nthreadsrun", "l_interior_model", "ngform", "l_rmstest", "l_prms", "l_plotmap"}
"""These were gone by release 5.3, so a deck with one of them has the `EARLY_DEFAULTS`."""
EARLY_DEFAULTS: dict[str, Value] = {"ra": 1.1e5, "polind": 1.5}

GROUP_OF = {
    name: group
    for table in (TRANSLATED, UNSUPPORTED, NUMERICAL, DEPENDENT, OUTPUT)
    for group, names in table.items()
    for name in (names.split() if isinstance(names, str) else names)
}
