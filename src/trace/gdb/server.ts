import { once } from "node:events";
import { createServer, type AddressInfo, type Server, type Socket } from "node:net";
import { UserError } from "../../errors.ts";
import type { Player } from "../player.ts";
import type { Story } from "../story/types.ts";
import { frame, PacketReader } from "./packets.ts";
import { Stub } from "./stub.ts";

export const LOOPBACK = "127.0.0.1";

/** gdb waits for each reply, so whatever sends this many packets ahead is something else. */
const MOST_WAITING = 64;
const MOST_CONNECTIONS = 8;

const CAUSES: Record<string, string> = {
  EADDRINUSE: "it is in use",
  EACCES: "it is reserved for the system",
};

/** Serves a recording to one gdb, on this computer only. */
export class GdbServer {
  readonly port: number;
  /** Settles when gdb has left, or the server is closed. */
  readonly done: Promise<void>;
  private readonly server: Server;
  private readonly sockets = new Set<Socket>();
  /** The first to send a good packet, so that a port scan neither takes the recording nor ends it. */
  private debugger: Socket | undefined;
  private fail: (error: unknown) => void = () => {};

  /** Port 0 stands for any that is free. */
  static async listen(port: number, player: Player, story: Story): Promise<GdbServer> {
    const server = createServer({ noDelay: true });
    try {
      await once(server.listen(port, LOOPBACK), "listening");
    } catch (error) {
      const { code = "", message } = error as NodeJS.ErrnoException;
      throw new UserError(
        `Cannot wait for gdb on port ${port}: ${CAUSES[code] ?? message}. Name another, or 0 for any that is free.`,
      );
    }
    return new GdbServer(server, player, story);
  }

  private constructor(server: Server, player: Player, story: Story) {
    this.server = server;
    this.port = (server.address() as AddressInfo).port;
    this.done = new Promise((resolve, reject) => {
      server.on("close", resolve);
      this.fail = (error) => {
        reject(error);
        this.close();
      };
    });
    const stub = new Stub(player, story, (packet) => this.debugger?.write(frame(packet), "latin1"));
    server.maxConnections = MOST_CONNECTIONS;
    server.on("error", this.fail).on("connection", (socket) => this.converse(socket, stub));
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private converse(socket: Socket, stub: Stub): void {
    const reader = new PacketReader();
    let [acknowledges, lastReply, waiting] = [true, "", 0];
    let replies = Promise.resolve();

    const answer = async (packet: string): Promise<void> => {
      if (socket.destroyed) return;
      lastReply = frame(await stub.answer(packet));
      socket.write(lastReply, "latin1");
      if (packet === "QStartNoAckMode") acknowledges = false;
      if (stub.isOver) socket.end();
      waiting--;
    };
    const take = (packet: string): void => {
      this.debugger ??= socket;
      if (this.debugger !== socket || ++waiting > MOST_WAITING) return void socket.destroy();
      if (acknowledges) socket.write("+");
      replies = replies.then(() => answer(packet)).catch(this.fail);
    };

    this.sockets.add(socket);
    socket.on("data", (bytes) => {
      for (const received of reader.read(bytes)) {
        if (received.kind === "packet") take(received.data);
        // After the packet that came just before it has begun to move the machine.
        else if (received.kind === "interrupt")
          setImmediate(() => this.debugger === socket && stub.interrupt());
        else if (acknowledges) socket.write(received.kind === "garbled" ? "-" : lastReply, "latin1");
      }
      if (socket.writableNeedDrain) socket.pause();
    });
    socket.on("drain", () => socket.resume());
    // A gdb that was killed has left like any other: `close` follows.
    socket.on("error", () => {});
    socket.on("close", () => {
      this.sockets.delete(socket);
      if (this.debugger !== socket) return;
      stub.interrupt();
      this.close();
    });
  }
}
