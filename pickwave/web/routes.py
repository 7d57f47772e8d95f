"""All of the pages' routes."""

from fastapi import APIRouter

from pickwave.connectors.extension import Backend


def routes(backend: Backend) -> APIRouter:
    return APIRouter()
