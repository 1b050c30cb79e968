"""Which processors run on a product, in what order, and how one stands in for another."""

import logging
from dataclasses import replace

from nadc_core.errors import unknown_name
from nadc_core.extension.components import Processor, Stage
from nadc_core.extension.options import Options, seen_by_plugin
from nadc_core.extension.registry import installed
from nadc_core.model.product import Product

logger = logging.getLogger(__name__)


def processors_for(product: Product) -> list[Processor]:
    """Return the processors that apply to a product, in the order in which they run."""
    if product.is_converted:
        return []
    applying = filter(None, (_applying(processor, product) for processor in installed().processors.values()))
    ordered = sorted(applying, key=lambda processor: processor.order)
    by_name = {processor.name: processor for processor in ordered}

    def position(processor: Processor) -> list[int]:
        """Its index, behind the indices of the processors that it follows by name."""
        indices = [ordered.index(processor)]
        while processor.after in by_name and len(indices) <= len(ordered):
            indices.insert(0, ordered.index(processor := by_name[processor.after]))
        return indices

    return sorted(ordered, key=position)


def _applying(processor: Processor, product: Product) -> Processor | None:
    """Return a processor as it applies to a product: a replacement inherits from the processor that it replaces."""
    original = installed().replaced.get(processor.name)
    if original is None or not original.applies(product):
        is_step_of_another_product = original and original.requested
        return processor if not is_step_of_another_product and processor.applies(product) else None
    if not processor.applies(product):
        return original

    def run(product: Product, options: Options) -> str:
        note = processor.run(product, options)
        return f"{note or 'replaced'} (plugin {installed().owner(processor)})"

    return replace(
        processor,
        run=run if original.requested else processor.run,
        options=(*original.options, *processor.options),
        order=original.order if processor.order == Stage.DERIVE else processor.order,
        requested=processor.requested or original.requested,
        after=processor.after or original.after,
    )


def run_processors(product: Product, options: Options) -> None:
    """Run the processors that apply and are asked for, and add their notes to the product's history."""
    for processor in processors_for(product):
        is_requested = processor.requested is None or processor.requested(options)
        if is_requested and (note := processor.run(product, options)):
            product.steps.append(f"{processor.name}: {note}")
            logger.info("%s: %s", product.source.label, product.steps[-1])


def run_replaced(name: str, product: Product, options: Options) -> str | None:
    """Run the processor that yours replaces. Call it from your `run`, before or after your own work.

    Parameters
    ----------
    name
        The name that both processors have.
    product, options
        What your `run` was given.

    Returns
    -------
    str or None
        Its note for the history. It does nothing unless the options ask for it.

    Raises
    ------
    UsageError
        If no processor of this name has been replaced.
    """
    if name not in installed().replaced:
        raise unknown_name("replaced processor", name, installed().replaced)
    original, options = installed().replaced[name], seen_by_plugin(options, {})
    return original.run(product, options) if original.requested is None or original.requested(options) else None
