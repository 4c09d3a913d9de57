import { press } from "./keys.ts";
import type { Detail } from "./recording.ts";
import type { Size, State } from "./state.ts";
import { fillScreen, lookAhead, type Scene } from "./viewport.ts";
import type { Work } from "./work.ts";

/** How long work may go on before the screen is drawn as it stands, and before keys are read again. */
const ANSWER_MS = 20;
const SLICE_MS = 5;
/** How often the screen is drawn while long work goes on. */
const REDRAW_MS = 150;

/** All that a drawing needs. */
export interface View extends Scene {
  state: State;
  /** Of an earlier row, until the selected one's is ready. */
  detail: Detail | undefined;
  isBusy: boolean;
}

export interface Display {
  draw(view: View): void;
  close(error?: unknown): void;
}

/** Takes keys in turn, and does their work in slices, so that the screen answers at once however long it takes. */
export class Controller {
  private scene: Scene;
  private state: State;
  private readonly display: Display;
  private readonly keys: string[] = [];
  /** In order of urgency. A key drops the last two. */
  private answering: Work<State> | undefined;
  private filling: Work | undefined;
  private lookingAhead: Work | undefined;
  private detail: Detail | undefined;
  private drawAt: number | undefined;
  private timer: NodeJS.Immediate | undefined;

  constructor(scene: Scene, state: State, display: Display) {
    this.scene = scene;
    this.state = state;
    this.display = display;
    this.refresh();
  }

  press(key: string): void {
    const interrupts = key === "ctrl-c" || (this.keys.length === 0 && (key === "escape" || key === "q"));
    if (this.answering && interrupts) {
      this.answering = undefined;
      this.state = { ...this.state, prompt: undefined };
    }
    if (key === "ctrl-c") this.keys.length = 0;
    this.keys.push(key);
    this.refresh();
  }

  resize(size: Size): void {
    this.scene = { ...this.scene, size };
    this.refresh();
  }

  stop(): void {
    clearImmediate(this.timer);
  }

  private refresh(): void {
    this.startFilling();
    this.drawAt = Math.min(this.drawAt ?? Infinity, performance.now() + ANSWER_MS);
    this.timer ??= setImmediate(() => this.runSlice());
  }

  private startFilling(): void {
    this.filling = fillScreen(this.scene, this.state);
    this.lookingAhead = lookAhead(this.scene, this.state);
  }

  private runSlice(): void {
    this.timer = undefined;
    try {
      const until = performance.now() + SLICE_MS;
      while (!this.state.isDone && this.advance() && performance.now() < until);
      if (this.state.isDone) return this.display.close();
      if (this.drawAt !== undefined && (!this.filling || performance.now() >= this.drawAt)) this.draw();
      if (this.lookingAhead) this.timer ??= setImmediate(() => this.runSlice());
    } catch (error) {
      this.display.close(error);
    }
  }

  /** Does one step of the most urgent work. False when the screen is ready to draw, or there is no work. */
  private advance(): boolean {
    if (!this.answering && this.keys.length > 0)
      this.answering = press(this.scene, this.state, this.keys.shift()!);
    if (this.answering) {
      const step = this.answering.next();
      if (!step.done) return true;
      [this.state, this.answering] = [step.value, undefined];
      this.startFilling();
      return true;
    }
    if (this.filling) {
      if (this.filling.next().done) this.filling = undefined;
      return this.filling !== undefined;
    }
    if (this.lookingAhead?.next().done) this.lookingAhead = undefined;
    return this.lookingAhead !== undefined;
  }

  private draw(): void {
    const { scene, state } = this;
    this.detail = scene.recording.knownDetail(state.row) ?? this.detail;
    this.display.draw({ ...scene, state, detail: this.detail, isBusy: this.filling !== undefined });
    this.drawAt = this.filling && performance.now() + REDRAW_MS;
  }
}
