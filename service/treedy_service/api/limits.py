"""The limits on what one request may ask for."""

import treedy
from treedy_service.errors import over_limit
from treedy_service.settings import Settings

_FAMILIES_PER_QUERY = 100  # An order of more variables counts as several against the limit on a batch.
_MEMBERS_PER_SAMPLE = 20  # A larger set counts as several against the limit on samples.
_DEFAULT_DAGS = 100
_MOST_SHOWN = 10**18


def check_batch(settings: Settings, queries: int) -> None:
    if queries > settings.max_batch:
        raise over_limit(f"the batch has {queries:,} queries", "max_batch", settings.max_batch)


def check_orders(settings: Settings, network: treedy.Network, orders: int) -> None:
    if orders > (most := max(1, settings.max_batch // max(1, len(network) // _FAMILIES_PER_QUERY))):
        raise over_limit(f"the batch has {orders:,} orders", "max_batch", most)


def samples_in(collection: treedy.Collection, size: int) -> int:
    """What so many of its sets count for."""
    return size * max(1, collection.max_set_size // _MEMBERS_PER_SAMPLE)


def check_samples(settings: Settings, field: str, sets: int) -> None:
    if sets > settings.max_samples:
        found = f"{field} asks for {min(sets, _MOST_SHOWN):,} samples or more"
        raise over_limit(found, "max_samples", settings.max_samples)


def checked_dags(settings: Settings, dags: int | None, variables: int) -> int:
    """How many DAGs a run draws. The default gives way to the limit."""
    dags = min(_DEFAULT_DAGS, settings.max_samples // max(variables, 1)) if dags is None else dags
    check_samples(settings, "dags", dags * variables)
    return dags


def check_steps(settings: Settings, steps: int) -> None:
    """`steps` is over all the chains."""
    if steps > settings.max_mcmc_steps:
        found = f"steps times chains is {min(steps, _MOST_SHOWN):,} or more"
        raise over_limit(found, "max_mcmc_steps", settings.max_mcmc_steps)
