"""Describes the global and annotation data sets in the HDF5 file of scia_nl1."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nadc_core.legacy.layout import Member, Value
from nadc_core.plugin import Group
from nadc_scia.legacy import packets
from nadc_scia.legacy.common import ATTACHED, TICKS_PER_S, TIME, coord, mjd
from nadc_scia.legacy.nl1_state_tables import COADDED_SAMPLE, DATA_HEADER, PACKET_HEADERS, SAMPLE, SETTINGS
from nadc_specs.scia import l0
from nadc_specs.scia.l1_tables import MAX_CLUSTERS


class Level1Table(NamedTuple):
    """The HDF5 table that a data set goes to.

    A field is a `Member`, or text such as 'mu2=mu2_nad:f8': the original's name, nadc's name and the type. Where the
    name or the type is left out, it is the same as in nadc. An array is flattened.
    """

    title: str
    fields: Sequence[str | Member]

    def members(self, group: Group) -> list[Member]:
        return [field if isinstance(field, Member) else _member(field, group) for field in self.fields]


def _member(field: str, group: Group) -> Member:
    names, _, dtype = field.partition(":")
    original_name, _, own_name = names.partition("=")
    row = group.variables[own_name or original_name].data[0]
    return Member(original_name, dtype or row.dtype.str[1:], own_name or original_name, (row.size,) if row.ndim else ())


def letters(source: str, width: int) -> Value:
    """Give the words of a field as they are stored: each is filled up to `width`, and all are joined."""
    return lambda columns: np.array(["".join(word.ljust(width) for word in np.ravel(row)) for row in columns[source]])


SWITCHES = {
    "do_use_limb_dark": (1, 1),
    "do_pixelwise": (1, 8),
    "do_ib_oc_etn": (1, 7),
    "do_ib_sd_etn": (1, 7),
    "do_fraunhofer": (8, 5),
    "do_etalon": (8, 3),
    "do_var_lc_cha": (3, 4),
    "do_stray_lc_cha": (8, 4),
    "do_var_lc_pmd": (2, 4),
    "do_stray_lc_pmd": (7, 4),
    "do_pol_point": (1, 12),
}
"""Each text field of INSTRUMENT_PARAMS has so many words, of so many letters each."""

SUN_ID = letters("sun_spect_id", 2)


def _ticks(name: str, source: str, shape: tuple[int, ...] = ()) -> Member:
    return Member(name, "u2", source, shape, TICKS_PER_S)


def _table(title: str, *parts: str | Member) -> Level1Table:
    """Describe a table. One text may hold several fields, with blanks between them."""
    fields: list[str | Member] = []
    for part in parts:
        fields += part.split() if isinstance(part, str) else [part]
    return Level1Table(title, fields)


def _slot(name: str, dtype: str) -> Member:
    return Member(name, dtype, f"clus_config_{name}")


_CLUSTER = (
    *(_slot(name, "u1") for name in ("cluster_id", "chan_num", "clus_data_type")),
    *(_slot(name, "u2") for name in ("start_pix", "clus_len")),
    _ticks("intg_time", "clus_config_intgr_time"),
    *(_slot(name, "u2") for name in ("coadd_factor", "num_readouts")),
    _slot("pet", "f4"),
)
# The packets are those of scia_nl0, but scia_nl1 gives a few of their members another name or shape.
_SLOT = packets.FRAME[0]
_SCANNER = [replace(m, name="counter") if m.name == "bcps" else m for m in _SLOT.type if isinstance(m, Member)]
_FRAME = (replace(_SLOT, type=_SCANNER), *packets.FRAME[1:])
_PMD_CHANGES = {"data": ("data", (2, 7)), "bcps": ("mdi", ())}
_PMD_SLOT = [
    replace(m, name=_PMD_CHANGES[m.name][0], shape=_PMD_CHANGES[m.name][1]) if m.name in _PMD_CHANGES else m
    for m in packets.PMD_SOURCE[1].type
    if isinstance(m, Member)
]
_PMD_SOURCE = (packets.PMD_SOURCE[0], replace(packets.PMD_SOURCE[1], type=_PMD_SLOT))

TYPES: Mapping[str, Sequence[Member]] = {
    "mjd": mjd(),
    "coord": coord(),
    "Clcon": _CLUSTER,
    "Sig": SAMPLE,
    "Sigc": COADDED_SAMPLE,
    "packet_hdr": packets.PACKET_HEADER,
    "data_hdr": DATA_HEADER,
    "pmtc_hdr": SETTINGS,
    "aux_bcp": _SCANNER,
    "pmtc_frame": _FRAME,
    "pmd_data": _PMD_SLOT,
    "pmd_src": _PMD_SOURCE,
}

_ESM, _MIRRORS = "ang_esm=elev_mirr_pos", "ang_esm=elev_mirr_pos ang_asm=azi_mirr_pos"
_LIMB_POLARISATION, _SENSITIVITY = "mu2=mu2_limb:f8 mu3=mu3_limb:f8", "sensitivity=rad_sen:f8"
_SLIT = "type=type_slit_fun:i1 pixel_position=pix_pos_slit_fun:i2 fwhm=fwhm_slit_fun:f8"
_ETALON = "etalon_fact=etal_corr_fac etalon_resid=etal_resid"
_SUN_ID = Member("sun_spec_id", "S3", SUN_ID)
_SUN_VIEW = "avg_esm=avg_ele_pos avg_elev_sun=avg_solar_ele_ang dopp_shift=dopp_shift_500nm"
_MJD, _FLAG = Member("mjd", mjd()), "flag_mds=attach_flag"

GLOBAL = {
    "instrument_params": _table(
        "sip",
        *(Member(name, f"S{words * width + 1}", letters(name, width)) for name, (words, width) in SWITCHES.items()),
        "n_lc_min ds_n_phases sp_n_phases ds_poly_order lc_harm_order level_2_smr sat_level",
        "pmd_sat_limit=pmd_saturation_limit startpix_6=startpix_6_plus:i2 startpix_8=startpix_8_plus:i2",
        "alpha0_asm alpha0_esm ppg_error stray_error h_toa lambda_end_gdf ds_phase_boundaries sp_phase_boundaries",
        "lc_stray_indx=lc_stray_index electrons_bu",
    ),
    "leakage_constant": _table(
        "clcp",
        "fpn=fpn_const fpn_error=err_fpn_const lc=leak_const lc_error=err_leak_const",
        "pmd_dark=pmd_off_const pmd_dark_error=err_pmd_off_const mean_noise",
    ),
    "leakage_variable": _table(
        "vlcp",
        "orbit_phase=orb_phase obm_pmd=obm_det_pmd var_lc=leak_var var_lc_error=err_leak_var",
        "solar_stray=sol_stray solar_stray_error=err_sol_stray pmd_stray pmd_stray_error=err_pmd_stray",
        "pmd_dark=pmd_off_var pmd_dark_error=err_pmd_off_var",
    ),
    "ppg_etalon": _table("ppg", "ppg_fact=pix_gain_fac", _ETALON, "wls_deg_fact bad_pixel=bad_pix_mask"),
    "spectral_calibration": _table("scp", "orb_phase coeff num_lines cal_err"),
    "sun_reference": _table(
        "srs",
        *(_SUN_ID, "avg_asm=avg_azi_pos", _SUN_VIEW, "wvlen_sun=wvlen_sun_meas mean_sun=mean_ref_spec"),
        "precision_sun=rad_pre_mean_sun_ref_spec accuracy_sun=rad_acc_mean_sun_ref_spec etalon=diff_aper_etalon",
        "pmd_mean=mean_pmd pmd_out_nd_out pmd_out_nd_in",
    ),
    "pol_sens_nadir": _table("pspn", _ESM, "mu2=mu2_nad:f8 mu3=mu3_nad:f8"),
    "pol_sens_limb": _table("pspl", _MIRRORS, _LIMB_POLARISATION),
    "pol_sens_occ": _table("pspo", _MIRRORS, _LIMB_POLARISATION),
    "rad_sens_nadir": _table("rspn", _ESM, _SENSITIVITY),
    "rad_sens_limb": _table("rspl", _MIRRORS, _SENSITIVITY),
    "rad_sens_occ": _table("rspo", _MIRRORS, _SENSITIVITY),
    "errors_on_key_data": _table(
        "ekd",
        "mu2_nadir=err_mu2_nad mu3_nadir=err_mu3_nad mu2_limb=err_mu2_limb mu3_limb=err_mu3_limb",
        "radiance_vis=err_rad_opt radiance_nadir=err_rad_mirror_nad radiance_limb=err_rad_mirror_limb",
        "radiance_sun=err_rad_diff_mirror bsdf=err_bsdf",
    ),
    "slit_function": _table("sfp", _SLIT, "fwhm_gauss=f_voi_fwhm_loren:f8"),
    "small_ap_slit_function": _table("asfp", _SLIT, "fwhm_gauss=f_voi_fwhm_gauss:f8"),
}

ANNOTATION = {
    "summary_quality": _table(
        "sqads",
        *(TIME, ATTACHED, "sun_glint_flag rainbow_flag saa_region_flag num_miss_readouts num_hotpixels_perchannel"),
        "mean_wavlen_diff std_dev_wavlen_diff mean_diff_leak",
    ),
    "geolocation": _table("lads", TIME, ATTACHED, Member("corner_grd", coord("coord_grd"), shape=(4,))),
    "states": _table(
        "state",
        *(TIME, Member("clus_config", _CLUSTER, shape=(MAX_CLUSTERS,)), ATTACHED),
        "reason_code mds_type meas_cat state_id",
        *(_ticks(name, name) for name in ("dur_scan_phase", "longest_intg_time")),
        "num_clus num_rep_geo num_pmd num_diff_intg_times",
        _ticks("intg_times", "intg_times", (MAX_CLUSTERS,)),
        "num_pol_per_intg num_pol num_dsr indxSTATE=record_index:u4 len_dsr",
        "offs_MDS:u4 offs_PMD:u4 offs_POLV:u4 orb_phase",
    ),
    "pmd_packets": _table("pmd", TIME, ATTACHED, *PACKET_HEADERS, Member("data_src", _PMD_SOURCE)),
    "auxiliary_packets": _table(
        "aux",
        *(TIME, ATTACHED, *PACKET_HEADERS, Member("pmtc_hdr", SETTINGS)),
        Member("data_src", _FRAME, shape=(l0.FRAMES,)),
    ),
    "new_leakage": _table(
        "lcpn",
        *(_MJD, Member("mjd_last", mjd("start_time_last")), _FLAG, "orbit_phase=orb_phase obm_pmd=obm_det_pmd"),
        "fpn fpn_error=err_fpn lc=leak_cur lc_error=err_leak_cur mean_noise pmd_off pmd_off_error=err_pmd_off",
    ),
    "dark_average": _table(
        "dark",
        *(_MJD, _FLAG, "dark_spec=avg_dark_meas_spec sdev_dark_spec=stan_dev_dark_meas_spec"),
        "pmd_off=pmd_dark_offset pmd_off_error=error_pmd_off sol_stray=sol_stray_azimuth_mir",
        "sol_stray_error=error_sol_stray pmd_stray=stray_off_pmd pmd_stray_error=error_pmd_stray_off",
    ),
    "new_ppg_etalon": _table(
        "ppgn",
        *(_MJD, _FLAG, "gain_fact=pix_gain_fact", _ETALON),
        "avg_wls_spec=avg_wls_spec_ppg_eta sd_wls_spec bad_pixel=bad_pix_mask",
    ),
    "new_spectral_calibration": _table(
        "scpn",
        *(_MJD, _FLAG, "orbit_phase=orb_phase srs_param=src_spec_cal_param num_lines wv_error_calib=cal_err"),
        "sol_spec=avg_sls_sol_spec line_pos=sel_line_pos coeffs=coeff",
    ),
    "new_sun_reference": _table(
        "srsn",
        *(_MJD, _FLAG, "flag_neu=neu_den_filt_flag", _SUN_ID, "avg_asm=ave_azi_pos", _SUN_VIEW),
        "wvlen_sun=wvlen_sun_spec mean_sun=mean_ref_spec precision_sun=rel_rad_prec accuracy_sun=rel_rad_acc",
        "etalon=diff_aper_etalon pmd_mean=mean_pmd pmd_out",
    ),
}
