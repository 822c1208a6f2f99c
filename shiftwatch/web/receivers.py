"""Prometheus remote write and OTLP/HTTP, each answering as its senders expect.

These and Influx's routes keep the sound points of a faulty request, and answer once those are durable.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from shiftwatch.config.formats import InputFormat
from shiftwatch.connectors.inputs.formats import Decoded, Decoder, Rejection, otlp_protobuf
from shiftwatch.connectors.inputs.formats.problems import UnsupportedError, reason_for, shown
from shiftwatch.connectors.inputs.formats.remote_write import RemoteWriteDecoder, Sent
from shiftwatch.errors import InputError, UnavailableError, UnknownOutcomeError
from shiftwatch.runtime.service import Service
from shiftwatch.web.body import status_for
from shiftwatch.web.failures import RETRY_AFTER
from shiftwatch.web.idempotency import key_of
from shiftwatch.web.intake import Decode, Intake
from shiftwatch.web.lane import caller_of
from shiftwatch.web.points import without_future

_PROTOBUF, _JSON = "application/x-protobuf", "application/json"
_VERSION_1, _VERSION_2 = "prometheus.WriteRequest", "io.prometheus.write.v2.Request"
_FAULTS_SHOWN = 5
# Invalid argument, exhausted, unimplemented, unavailable, and deadline exceeded.
_GRPC_CODES = {400: 3, 413: 8, 415: 12, 503: 14, 504: 4}

# Picks from a request's headers the function that reads its body, or raises `InputError`.
Chooser = Callable[[Request], Decode]


class Receipt(NamedTuple):
    """What became of a request. The status is 200 if anything was kept or nothing was wrong."""

    status: int
    faults: int = 0
    message: str = ""
    first_faults: Sequence[Rejection] = ()

    @property
    def headers(self) -> dict[str, str] | None:
        return RETRY_AFTER if self.status in (503, 504) else None


def router(service: Service, intake: Intake) -> APIRouter:
    routes, decoder = APIRouter(), RemoteWriteDecoder(service.wants_buckets, lambda: service.ready)

    @routes.post("/api/v1/write")
    async def remote_write(request: Request) -> Response:
        sent = Sent()
        choose = partial(_choose_remote_write, decoder, sent)
        receipt = await receive(service, intake, request, choose, "series", default_encoding="snappy")
        headers = receipt.headers or {}
        if _message_of(request) == _VERSION_2:
            headers = headers | _written(sent if receipt.status == 200 else Sent())
        if not receipt.message:
            return Response(status_code=204, headers=headers)
        # The protocol asks for 400 if any sample is invalid. Prometheus logs the text and does not retry.
        return PlainTextResponse(receipt.message, max(receipt.status, 400), headers)

    @routes.post("/v1/metrics")
    async def otlp(request: Request) -> Response:
        choose = partial(_choose_otlp, service)
        receipt = await receive(service, intake, request, choose, None)
        return _otlp_answer(receipt, as_json=_media_type(request) == _JSON)

    return routes


def _message_of(request: Request) -> str:
    """Return the protobuf message that a remote write says it holds."""
    named = re.search(r';\s*+proto="?([^;" ]*+)', request.headers.get("content-type", ""), re.IGNORECASE)
    return named[1] if named else _VERSION_1


def _choose_remote_write(decoder: RemoteWriteDecoder, sent: Sent, request: Request) -> Decode:
    if (message := _message_of(request)) not in (_VERSION_1, _VERSION_2):
        raise UnsupportedError(f"the message must be {_VERSION_1} or {_VERSION_2}, not {shown(message)}")
    return decoder.decode if message == _VERSION_1 else partial(decoder.decode_2, sent=sent)


def _written(sent: Sent) -> dict[str, str]:
    """Buckets count even if no monitor wants them: a sender takes it for a failure if nothing was written."""
    counts = {"Samples": sent.samples, "Histograms": sent.histograms, "Exemplars": 0}
    return {f"X-Prometheus-Remote-Write-{name}-Written": str(count) for name, count in counts.items()}


def _choose_otlp(service: Service, request: Request) -> Decode:
    media_type, dropped = _media_type(request), service.config.input.drop_attributes
    if media_type not in (_PROTOBUF, _JSON):
        raise UnsupportedError(f"the Content-Type must be {_PROTOBUF} or {_JSON}, not {shown(media_type)}")
    if media_type == _JSON:
        return Decoder(InputFormat(format="otlp", drop_attributes=dropped), service.wants_buckets).decode_text
    return partial(otlp_protobuf.decode, dropped_attributes=dropped, wants_buckets=service.wants_buckets)


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def receive(
    service: Service,
    intake: Intake,
    request: Request,
    choose: Chooser,
    origin: str | None,
    default_encoding: str | None = None,
) -> Receipt:
    """`origin` is the word for what the decoder's origins count."""
    sender = f"{request.url.path} from {caller_of(request.scope)}"
    try:
        keep = partial(_keep, service, sender, origin)
        return await intake.take(
            request, choose(request), keep, key_of(request, always=False), default_encoding
        )
    except InputError as error:
        service.count_skipped(Counter([reason_for(error)]), [f"a request to {sender}: {error}"])
        return Receipt(status_for(error), 1, str(error))
    except UnknownOutcomeError as error:
        return Receipt(504, 0, f"{error}; it may still take effect")
    except UnavailableError as error:
        return Receipt(503, 0, str(error))


def _keep(service: Service, sender: str, origin: str | None, decoded: Decoded) -> Receipt:
    points, early = without_future(decoded.points, service.config.caps.max_future)
    if len(points):
        service.append(points)  # before any counting, since a refused request comes again
    rejections = decoded.rejections + early
    faults = [rejection for rejection in rejections if rejection.is_fault]
    causes = [_cause(fault, origin) for fault in faults[:_FAULTS_SHOWN]]
    if rejections or decoded.uncharted:
        complaints = (f"a request to {sender}: {cause}" for cause in causes)
        service.count_skipped(Counter(each.reason for each in rejections) + decoded.uncharted, complaints)
    if not faults:
        return Receipt(200)
    summary = f"partial write, {len(points):,} kept and {len(faults):,} rejected: " if len(points) else ""
    return Receipt(
        200 if len(points) else 400, len(faults), summary + "; ".join(causes), faults[:_FAULTS_SHOWN]
    )


def _cause(fault: Rejection, origin: str | None) -> str:
    return f"{origin} {fault.origin}: {fault.message}" if origin and fault.origin else fault.message


def _otlp_answer(receipt: Receipt, *, as_json: bool) -> Response:
    """Answer in the request's own encoding, with a response or a google.rpc.Status."""
    failed = receipt.status != 200
    if as_json:
        partial_success = {"rejectedDataPoints": str(receipt.faults), "errorMessage": receipt.message}
        success = {"partialSuccess": partial_success} if receipt.faults else {}
        content = {"code": _GRPC_CODES[receipt.status], "message": receipt.message} if failed else success
        return JSONResponse(content, receipt.status, receipt.headers)

    from opentelemetry.proto.collector.metrics.v1 import metrics_service_pb2 as messages

    # A Status is laid out as a partial success is: a number, then a text.
    number = _GRPC_CODES[receipt.status] if failed else receipt.faults
    details = messages.ExportMetricsPartialSuccess(rejected_data_points=number, error_message=receipt.message)
    answer = (
        details
        if failed
        else messages.ExportMetricsServiceResponse(partial_success=details if number else None)
    )
    return Response(answer.SerializeToString(), receipt.status, receipt.headers, _PROTOBUF)
