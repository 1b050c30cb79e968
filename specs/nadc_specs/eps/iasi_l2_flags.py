"""The flags of IASI level 2. Several change their width or their codes from format 10 to 11."""

from construct import Construct, Int8ub, Int16ub, Int24ub, Int32ub

from nadc_core.plugin import flag_masks, flag_values
from nadc_core.schema import array
from nadc_specs.eps.iasi import DETECTORS, SPOTS

PIXEL = {"spot": SPOTS, "detector": DETECTORS}


def _code(name: str, text: str, meanings: str = "", first: int = 0, integer: Construct = Int8ub) -> Construct:
    attrs = flag_values(dict(enumerate(meanings.split(), first))) if meanings else {}
    return array(f"FLG_{name}", integer, PIXEL, text, **attrs)


def _bits(name: str, integer: Construct, text: str, meanings: str) -> Construct:
    """Declare a word of flags, whose `meanings` begin with the least significant bit."""
    return array(f"FLG_{name}", integer, PIXEL, text, **flag_masks(dict(enumerate(meanings.split()))))


FLAGS_10 = [
    _bits("ATOVCLR", Int8ub, "clouds that ATOVS sees", "part_cloud full_cloud cloud_info_incompl"),
    _bits(
        "ATOVCMP",
        Int8ub,
        "which ATOVS inputs are incomplete",
        "amsu_a1_l1_incompl amsu_a2_l1_incompl mhs_l1_incompl atovs_l2_incompl",
    ),
    _bits(
        "ATOVINT",
        Int24ub,
        "how ATOVS was brought to the pixel",
        "atovs_data_not_avail atovs_data_incompl atovs_1_close atovs_3_plus atovs_2 atovs_1_not_close"
        " amsu_a_data_not_avail amsu_a_cloud_incompl amsu_a_retr_incompl amsu_a_1_close amsu_a_3_plus amsu_a_2"
        " amsu_a_1_not_close mhs_data_incompl mhs_1_close mhs_3_plus mhs_2 mhs_1_not_close",
    ),
    _code("AVHAVL", "how much of AVHRR's data there is; 0 is all"),
    _bits("AVHBAD", Int8ub, "faults of AVHRR's data", "data_degr_l1 missing side_info_miss degr_qual oob_values"),
    _code("CHNSEL", "which channels were used"),
    _code("CLDAVH", "number of cloud formations in AVHRR's image"),
    _bits(
        "CLDFRM",
        Int16ub,
        "where the height of each cloud formation comes from",
        "cloud_no_ht cloud_1_atovs_ht cloud_2_atovs_ht cloud_3_atovs_ht cloud_1_nwp_ht cloud_2_nwp_ht"
        " cloud_3_nwp_ht cloud_1_clm_ht cloud_2_clm_ht cloud_3_clim_ht ht_cloud_1_amb ht_cloud_2_amb ht_cloud_3_amb",
    ),
    _code("CLDPHA", "for how many formations the phase is known"),
    _bits(
        "CLDSUM",
        Int16ub,
        "which instruments looked for clouds, and saw them",
        "avhrr_exam iasi_exam iasi_atovs_exam avhrr_part_cloud avhrr_cloud iasi_part_cloud iasi_cloud"
        " iasi_atovs_part_cloud iasi_atovs_cloud",
    ),
    _bits("CLDTST", Int8ub, "which cloud tests ran", "exec_a exec_b exec_c exec_d exec_e exec_f exec_g exec_h"),
    _code("DAYNIT", "time of day", "day night twilight"),
    _bits(
        "FGCHECK",
        Int16ub,
        "which parts of the first guess are out of bounds",
        "temp_prof_oob h2o_vap_prof_oob o3_prof_oob surf_temp_oob surf_emiss_oob co_oob n2o_oob ch4_oob co2_oob",
    ),
    _bits(
        "FINCHC",
        Int32ub,
        "which method gave each result",
        "eof_regr_temp_prof eof_regr_h2o_vap_prof eof_regr_o3_prof eof_regr_surf_temp eof_regr_surf_emiss"
        " ann_retr_temp_prof ann_retr_h2o_vap_prof ann_retr_o3 ann_retr_co ann_retr_ch4 ann_retr_n2o ann_retr_co2"
        " ann_retr_surf_temp ann_retr_surf_emiss itt_retr_temp_prof itt_retr_h2o_vap_prof itt_retr_o3_prof"
        " itt_retr_surf_temp itt_retr_surf_emiss itt_retr_co itt_retr_ch4 itt_retr_n2o itt_retr_co2 clear_sky_retr"
        " full_cloud_retr full_cloud_retr_clean retr_above_cloud",
    ),
    _bits(
        "FRCSEL",
        Int8ub,
        "which instrument gave the higher cloud cover and top",
        "iasi_atovs_frac_cov_high avhrr_frac_cov_high iasi_atovs_top_ht_high avhrr_top_ht_high",
    ),
    _bits(
        "IASIBAD",
        Int16ub,
        "faults of IASI's level 1",
        "data_degr_l1 miss_l1_data miss_side_info rad_oob avhrr_rad_oob min_degr_no_data_mod min_degr_data_mod"
        " iasi_no_cloud_proc eof_regr_use_band_1_and_2 eof_no_regr ann_no_temp_h2o_vap ann_no_trace_gas"
        " itt_retr_use_subset maj_degr",
    ),
    _bits(
        "IASICLD",
        Int8ub,
        "which cloud tests found a cloud",
        "test_a_cloud test_b_cloud test_c_cloud test_d_cloud test_e_cloud test_f_cloud test_g_cloud test_h_cloud",
    ),
    _code("IASICLR", "cloudiness", "clear partly_cloudy cloudy"),
    _bits(
        "INITIA",
        Int8ub,
        "what the retrieval started from",
        "iasi_first_retr_incl avhrr_incl amsu_a_l1_incl mhs_l1_incl atovs_l2_incl nwp_incl clim_incl",
    ),
    _code("ITCONV", "outcome of the iteration", "rejected accepted_without_convergence converged"),
    _code("ITRBOU", "1 if the iteration left the bounds"),
    _code("LANSEA", "kind of surface", "water low_land high_land low_coast high_coast"),
    _code("NUMIT", "number of iterations"),
    _code("NWPBAD", "faults of the weather forecast; 0 is none"),
    _code("QUAL", "completeness and accuracy; 0 is no retrieval"),
    _code("RESID", "test of the residual", "rejected accepted"),
    array("FLG_RETBOU", Int8ub, PIXEL | {"state_byte": 32}, "a bit for each state element out of bounds, last first"),
    _bits(
        "RETCHC",
        Int8ub,
        "which other instruments were used",
        "avhrr_incl atovs_l2_incl_cloud_proc atovs_l2_incl_retr_init amsu_a_l1_incl_cloud_proc amsu_a_l1_incl_retr"
        " mhs_l1_incl_retr",
    ),
    _code("SATMAN", "manoeuvre of the satellite", "none processed not_processed"),
    _code("SELBAC", "origin of the background state", "none atovs climatology forecast"),
    _bits("SFCAVH", Int8ub, "which surface temperatures AVHRR gave", "sea_surf_temp_calc land_surf_temp_calc"),
    _bits(
        "SFCTOP",
        Int8ub,
        "faults of the surface type and height",
        "surf_type_inval surf_type_incompl topo_inval topo_incompl",
    ),
    _code("SUNGLNT", "1 with sun glint"),
    _code("SUPADI", "number of superadiabatic layers"),
    _code("SUPSAT", "number of supersaturated levels"),
    _code("THICIR", "thin cirrus", "none found not_tested"),
    _code("THICOR", "1 if corrected for thin cirrus"),
    _code("VARCLR", "0 if set up for variational cloud clearing"),
]

# The codes that are not given here are not established.
FLAGS_11 = [
    _code("AMSUBAD", "faults of AMSU's data"),
    _code("AVHRRBAD", "faults of AVHRR's data"),
    _code("CLDFRM", "where the cloud formations come from"),
    _code("CLDNES", "cloudiness", "clear perhaps_cloudy partly_cloudy cloudy", first=1),
    _code("CLDTST", "which cloud tests ran, and what they found", integer=Int16ub),
    _code("DAYNIT", "time of day"),
    _code("DUSTCLD", "sign of dust"),
    _code("FGCHECK", "which parts of the first guess are out of bounds", integer=Int16ub),
    _code("IASIBAD", "faults of IASI's level 1; 0 is none"),
    _code("INITIA", "what the first guess was made from"),
    _code("ITCONV", "outcome of the optimal estimation"),
    _code("LANSEA", "kind of surface"),
    _code("MHSBAD", "faults of MHS's data"),
    _code("NUMIT", "number of iterations"),
    _code("NWPBAD", "faults of the weather forecast"),
    _code("PHYSCHECK", "corrections of superadiabatic or supersaturated profiles"),
    _code("RETCHECK", "which parts of the optimal estimate are out of bounds", integer=Int16ub),
    _code("SATMAN", "manoeuvre of the satellite"),
    _code("SUNGLNT", "sun glint"),
    _code("THICIR", "thin cirrus"),
]
