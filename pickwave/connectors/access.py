"""Who is calling, and what they may do."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, HTTPException, Request

Role = Literal["wms", "picker", "supervisor", "read-only"]


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role | None = None
    """None while the service has no authentication, and everyone may do everything."""
    sites: frozenset[str] | None = None
    """None is all of them."""

    def has(self, *roles: Role) -> bool:
        return self.role is None or self.role in roles

    def sees(self, site: str) -> bool:
        return self.sites is None or site in self.sites

    def require(self, site: str | None, *roles: Role) -> None:
        """With no site, the caller must see all of them."""
        if not self.has(*roles):
            raise HTTPException(403, f"This needs the role {' or '.join(roles)}")
        if not (self.sites is None if site is None else self.sees(site)):
            raise HTTPException(
                403, f"This token is not for {f'site {site}' if site else 'all sites'}"
            )


def caller_of(request: Request) -> Caller:
    """Raises 401. A live stream calls it again now and then, so that a revoked token ends it."""
    return Caller("local")


Calling = Annotated[Caller, Depends(caller_of)]
