"""Turns each of WOUDC's three tables of ozone into rows with the standard names."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from nadc_core.plugin import Array, Block, Variable
from nadc_core.readers.ground import woudc_fields as fields
from nadc_core.readers.ground.extcsv import Document, ExtcsvRow, ExtcsvTable, key
from nadc_core.readers.ground.station import HOUR, ROWS, Station, hours, time_variable, valid_variable
from nadc_core.readers.ground.woudc_cells import Cells, clock_h, day, number, offset_h, plain_variables
from nadc_core.sphere import EARTH_RADIUS_KM

LEVEL = "level"
# Wider than the 100 to 700 DU of WOUDC's guide, since the ozone hole has gone below 100.
PLAUSIBLE_OZONE_DU = (50, 800)
# Instruments that look at the zenith still measure at twilight.
NIGHT_ZENITH_DEG = 100
# A layer's ozone is this factor, times its partial pressure, times the logarithm of the ratio of its air pressures.
DU_PER_MPA = 7.892


@dataclass
class Tables:
    """Reads the tables of one file. Each method takes one table of measurements."""

    document: Document
    cells: Cells

    def daily(self, table: ExtcsvTable) -> Block:
        station = self.station(table)
        table = self.cells.sound_rows(table, fields.DAILY, Date=day, ColumnO3=number)
        block = self._total_ozone(table, fields.DAILY, "Date")
        dates = np.array([*map(day, table.texts("Date"))], "M8[us]")
        noon = station.noon(dates) - 24 * HOUR * self._is_a_day_ahead(table, station)
        begin, end, mean = (_nearest(noon, block[f"UTC_{name}"].data) for name in ("Begin", "End", "Mean"))
        self._warn_of_night(station, block, [begin, end, mean])
        times = np.where(np.isnat(mean), begin + (end - begin) // 2, mean)
        time = time_variable(np.where(np.isnat(times), noon, times), "mean time of the observations, or else noon, UTC")
        date = Variable(dates, ROWS, {"long_name": "the station's local day"})
        return {"time": time, "date": date} | station.variables(len(dates)) | block

    def observations(self, table: ExtcsvTable) -> Block:
        station = self.station(table)
        table = self.cells.sound_rows(table, fields.OBSERVATIONS, Time=clock_h, ColumnO3=number)
        block = self._total_ozone(table, fields.OBSERVATIONS, "Time")
        clock = np.array([*map(clock_h, table.texts("Time"))])
        times = self._midnight(table) + hours(clock)
        # A local day that is written in UTC can pass midnight, and the clock then starts again.
        if (restarts := np.flatnonzero(np.diff(clock) < -12)).size == 1 and (np.diff(clock) < 0).sum() == 1:
            times[restarts[0] + 1 :] += 24 * HOUR
            line = table.rows[restarts[0] + 1].line
            self.cells.warnings.append(f"the clock passes midnight, so the rows from line {line} get the next date")
        self._warn_of_night(station, block, [times])
        return {"time": time_variable(times, "time of the observation, UTC")} | station.variables(len(times)) | block

    def flight(self, table: ExtcsvTable) -> Block:
        """Return one row, with the profile along `level`."""
        station = self.station(table)
        table = self.cells.sound_rows(table, fields.PROFILE, O3PartialPressure=number)
        clock = self.cells.single(self.document.applying_to(table, "TIMESTAMP"), "Time", clock_h)
        time = time_variable(self._midnight(table) + hours([clock]), "time of the launch, UTC")
        summary = self._summary(table)
        total, integrated = summary["SondeTotalO3"].data, summary["IntegratedO3"].data
        rule = "SondeTotalO3 is from {} to {} DU, and more than IntegratedO3".format(*PLAUSIBLE_OZONE_DU)
        valid = _valid(_is_plausible(total) & ~(total <= integrated), rule)
        if not valid["valid"].data[0]:
            self.cells.warnings.append(f"the flight has no total ozone, so `valid` is 0. It is 1 where {rule}")
        profile = self.cells.variables(table, fields.PROFILE) | self._others(table, fields.PROFILE)
        geopotential_km = profile["GPHeight"].data / 1000
        altitude_km = EARTH_RADIUS_KM * geopotential_km / (EARTH_RADIUS_KM - geopotential_km)
        profile["altitude"] = Variable(altitude_km, ROWS, {"long_name": "altitude, from GPHeight", "units": "km"})
        levels = {name: Variable(v.data[None], (*ROWS, LEVEL), v.attrs) for name, v in profile.items()}
        integral = _integrated(profile["Pressure"].data, profile["O3PartialPressure"].data)
        return {"time": time} | station.variables(1) | valid | summary | integral | levels

    def station(self, table: ExtcsvTable) -> Station:
        platform, location = (self.document.applying_to(table, name) for name in ("PLATFORM", "LOCATION"))
        latitude, longitude = (self.cells.single(location, name, number) for name in ("Latitude", "Longitude"))
        height = self.cells.variables(location, {"Height": fields.WoudcField("", limits=(-500, 8999))})["Height"].data[
            0
        ]
        name = platform.first("Name") or platform.first("ID") or f"{latitude:g},{longitude:g}"
        try:
            return Station(name, latitude, longitude, height)
        except ValueError as error:
            raise self.cells.error(location.rows[0].line, str(error)) from None

    def _is_a_day_ahead(self, table: ExtcsvTable, station: Station) -> bool:
        """Say whether a station east of 180 degrees keeps the date of the other side, as Samoa does."""
        try:
            offset = offset_h(self.document.applying_to(table, "TIMESTAMP").first("UTCOffset"))
        except ValueError:
            return False
        return offset >= 12 and station.longitude < -140 and abs(station.latitude) < 60

    def _midnight(self, table: ExtcsvTable) -> Array:
        """Return the UTC time from which the clock times of a table count."""
        stamp = self.document.applying_to(table, "TIMESTAMP")
        return self.cells.single(stamp, "Date", day) - hours(self.cells.single(stamp, "UTCOffset", offset_h))

    def _total_ozone(self, table: ExtcsvTable, meanings: dict[str, fields.WoudcField], time_field: str) -> Block:
        block = self.cells.variables(table, meanings)
        types = {code: index for index, codes in enumerate(fields.OBSERVATION_TYPES.values()) for code in codes}
        kinds = np.array([types.get(code.upper().rstrip("."), 0) for code in table.texts("ObsCode")], np.int8)
        if repeats := len(table.rows) - len({tuple(row.cells) for row in table.rows}):
            self.cells.warnings.append(f"{repeats} rows of #{table.name} repeat an earlier one, and are kept")
        valid = _valid(
            _is_plausible(block["ColumnO3"].data), "ColumnO3 is from {} to {} DU".format(*PLAUSIBLE_OZONE_DU)
        )
        derived = valid | {"observation_type": Variable(kinds, ROWS, fields.OBSERVATION_TYPE)}
        return derived | block | self._others(table, [time_field, *meanings])

    def _others(self, table: ExtcsvTable, known: Collection[str]) -> Block:
        """Return the fields that an agency has added. They get a prefix, so that none can pass for a standard name."""
        names = [name for name in table.fields if key(name) not in map(key, known)]
        return {f"extra_{name}": variable for name, variable in plain_variables(table, names, ROWS).items()}

    def _summary(self, profile: ExtcsvTable) -> Block:
        """Return the flight's summary, which may stand before or after its profile."""
        profiles = self.document.named("PROFILE")
        summaries = self.document.named("FLIGHT_SUMMARY")
        references = self.document.named("OZONE_REFERENCE")
        if len(summaries) not in (0, len(profiles)) or any(len(table.rows) > 1 for table in summaries):
            raise self.cells.error(profile.line, "each #PROFILE needs one #FLIGHT_SUMMARY of one row")
        index = [table.line for table in profiles].index(profile.line)
        table = self.cells.sound_rows(summaries[index], fields.FLIGHT_SUMMARY) if summaries else None
        if table is None or not table.rows:
            table = ExtcsvTable("FLIGHT_SUMMARY", profile.line, [], [ExtcsvRow(profile.line, [])])
        block = self.cells.variables(table, fields.FLIGHT_SUMMARY)
        if len(references) == len(profiles) and not table.has("TotalO3"):
            reference = replace(references[index], rows=references[index].rows[:1])
            block |= self.cells.variables(reference, {"TotalO3": fields.FLIGHT_SUMMARY["TotalO3"]})
        return block

    def _warn_of_night(self, station: Station, block: Block, times: list[Array]) -> None:
        """A longitude or an offset with the wrong sign shows as sunlight at night."""
        is_night = np.any([station.solar_zenith_deg(time) > NIGHT_ZENITH_DEG for time in times], axis=0)
        is_moon = block["observation_type"].data == list(fields.OBSERVATION_TYPES).index("focused_moon")
        if (count := (is_night & ~is_moon).sum()) > len(is_night) / 2:
            position = f"latitude {station.latitude:g} and longitude {station.longitude:g}"
            self.cells.warnings.append(
                f"{count} rows have times at night at {position}: the position or the times are wrong"
            )


def _nearest(noon: Array, utc_h: Array) -> Array:
    """Return the times at which a UTC clock shows these hours, within half a day of each noon."""
    noon_h = (noon - noon.astype("M8[D]")) / HOUR
    times: Array = noon + hours((utc_h - noon_h + 12) % 24 - 12)
    return times


def _is_plausible(ozone_du: Array) -> Array:
    return (ozone_du >= PLAUSIBLE_OZONE_DU[0]) & (ozone_du <= PLAUSIBLE_OZONE_DU[1])


def _valid(is_valid: Array, rule: str) -> Block:
    return {"valid": valid_variable(lambda: is_valid, rule)}


def _integrated(pressure_hpa: Array, ozone_mpa: Array) -> Block:
    """Integrate the ascent with the trapezoidal rule, across any levels without ozone."""
    known = np.flatnonzero(np.isfinite(pressure_hpa + ozone_mpa))
    column_du = top_hpa = np.nan
    if known.size > 1:
        is_from_top = pressure_hpa[known].argmin() < pressure_hpa[known].argmax() and pressure_hpa[known[0]] < 500
        known = known[::-1] if is_from_top else known
        ascent = known[: np.flatnonzero(pressure_hpa[known] == pressure_hpa[known].min())[-1] + 1]
        ozone, thickness = ozone_mpa[ascent], -np.diff(np.log(pressure_hpa[ascent]))
        column_du, top_hpa = DU_PER_MPA * np.sum((ozone[1:] + ozone[:-1]) / 2 * thickness), pressure_hpa[ascent[-1]]
    column = {"long_name": "ozone column of the profile, integrated by nadc", "units": "DU"}
    top = {"long_name": "air pressure of the highest level with ozone", "units": "hPa"}
    return {
        "profile_ozone": Variable(np.array([column_du]), ROWS, column),
        "top_pressure": Variable(np.array([top_hpa]), ROWS, top),
    }
