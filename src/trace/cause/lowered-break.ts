// A call that has no business with the break moved it back, over memory that the program had been given.
import { blame, isPlumbing } from "../../detect/blame.ts";
import { hex } from "../../formats/memory.ts";
import { addressOfBreak } from "../../guest/break.ts";
import { growsMemory, mayLowerBreak } from "../../names.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { whereIs } from "./places.ts";

export function loweredBreak(inquiry: Inquiry): Explanation | undefined {
  const { guest, timeline, evidence, player } = inquiry;
  player.seek(player.end);
  const breaks = timeline.survey.threads.map(({ slot, isOwn }) =>
    isOwn && slot !== undefined ? addressOfBreak(guest, slot) : undefined,
  );
  const touch = evidence.touches.findLast(
    ({ isWrite, physical, thread, value, previous, call }) =>
      isWrite &&
      physical === breaks[thread] &&
      value > 0 &&
      value < previous &&
      call &&
      !mayLowerBreak(call.name),
  );
  if (!touch) return undefined;
  const sighting = inquiry.look(touch);
  const callers = sighting.stack.filter(
    (frame) => !frame.user && !isPlumbing(frame) && !growsMemory(frame.function),
  );
  const place = callers.at(0) ?? blame(sighting.stack);
  const { name } = touch.call!;
  return {
    kind: "overwritten",
    message: `${name} moved the break back from ${hex(touch.previous)} to ${hex(touch.value)} at ${whereIs(place)}, which takes away memory that the program may have been given.`,
    place,
    sides: [inquiry.sideOf(sighting, null)],
    advice: "Only sbrk may lower the break.",
  };
}
