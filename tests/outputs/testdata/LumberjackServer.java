import com.fasterxml.jackson.databind.ObjectMapper;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.SocketChannel;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import org.logstash.beats.*;

/** Listens on a loopback port, and appends each event to a file as a JSON line before it is ACKed. */
public class LumberjackServer {
    public static void main(String[] args) throws Exception {
        var json = new ObjectMapper();
        var out = new FileOutputStream(args[1], true);
        var listener = new MessageListener() {
            @Override
            public void onNewMessage(ChannelHandlerContext context, Message message) {
                try {
                    out.write((json.writeValueAsString(message.getData()) + "\n").getBytes(StandardCharsets.UTF_8));
                } catch (IOException e) {
                    throw new UncheckedIOException(e);
                }
            }
        };
        new ServerBootstrap()
            .group(new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory()))
            .channel(NioServerSocketChannel.class)
            .childHandler(new ChannelInitializer<SocketChannel>() {
                @Override
                protected void initChannel(SocketChannel channel) {
                    channel.pipeline().addLast(new AckEncoder(), new ConnectionHandler(), new BeatsParser(), new BeatsHandler(listener));
                }
            })
            .bind("127.0.0.1", Integer.parseInt(args[0])).sync().channel().closeFuture().sync();
    }
}
