"""Where a dataset's releases can be pulled from."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from app.engine.data.series import Text
from app.engine.plain import Record
from app.intake.upload import NO_OPTIONS, ReadOptions


def _web_address(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("an address starts with http:// or https:// and names a host")
    if parts.username is not None:
        raise ValueError("an address cannot hold a user name or password, as it is shown to readers")
    return url


Url = Annotated[Text, Field(pattern=r"^\S+$"), AfterValidator(_web_address)]
Provider = Literal["ecb", "eurostat", "oecd", "bis", "bundesbank"]

# Each provider's address, and its name for CSV.
SDMX_PROVIDERS: dict[Provider, tuple[str, str]] = {
    "ecb": ("https://data-api.ecb.europa.eu/service", "csvdata"),
    "eurostat": ("https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1", "SDMX-CSV"),
    "oecd": ("https://sdmx.oecd.org/public/rest", "csvfile"),
    "bis": ("https://stats.bis.org/api/v1", "csv"),
    "bundesbank": ("https://api.statistiken.bundesbank.de/rest", "sdmx_csv"),
}


class FredSource(Record):
    type: Literal["fred"] = "fred"
    series: tuple[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,60}$")], ...] = Field(
        min_length=1, max_length=500, description="FRED's series ids; `options.columns` can rename them."
    )
    history: bool = Field(True, description="Every vintage in ALFRED, or only today's values.")
    release_dates: bool = Field(True, description="Also fetch the coming release dates, for the calendar.")
    start: str | None = Field(
        None, pattern=r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}$", description="The date of the first period."
    )
    base_url: Url = "https://api.stlouisfed.org/fred"
    options: ReadOptions = NO_OPTIONS


class SdmxSource(Record):
    type: Literal["sdmx"] = "sdmx"
    provider: Provider | None = Field(None, description="Sets the address and the format.")
    base_url: Url | None = Field(None, description="The address of any SDMX 2.1 service.")
    flow: str = Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.,@$-]{0,199}$", description="The dataflow.")
    key: str = Field(
        "all",
        pattern=r"^\.*[A-Za-z0-9_][A-Za-z0-9_.+@$-]*$",
        max_length=1500,
        description="Such as M.DE+FR.X.",
    )
    format: str | None = Field(
        None, pattern=r"^[A-Za-z0-9_.-]{1,40}$", description="The service's name for CSV, if it has one."
    )
    start: str | None = Field(None, pattern=r"^[12][0-9]{3}[-0-9QMW]{0,6}$", description="The first period.")
    history: bool = Field(False, description="Ask for earlier vintages, where the service keeps them.")
    changes_only: bool = Field(False, description="Ask only for what changed since the last pull.")
    options: ReadOptions = NO_OPTIONS

    @model_validator(mode="after")
    def _has_address(self) -> Self:
        if self.provider is None and self.base_url is None:
            raise ValueError("an SDMX source needs a provider or a base_url")
        return self


class UrlSource(Record):
    type: Literal["url"] = "url"
    url: Url = Field(description="The address of any file that could be uploaded.")
    options: ReadOptions = NO_OPTIONS


Source = Annotated[FredSource | SdmxSource | UrlSource, Field(discriminator="type")]
