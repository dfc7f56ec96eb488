import com.almworks.sqlite4java.SQLiteConnection;
import com.almworks.sqlite4java.SQLiteException;
import com.almworks.sqlite4java.SQLiteJob;
import com.almworks.sqlite4java.SQLiteQueue;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.ServerConnector;
import software.amazon.dynamodb.services.local.main.ServerRunner;
import software.amazon.dynamodb.services.local.server.DynamoDBProxyServer;

/** Runs DynamoDB Local on a free loopback port. Its own launcher listens on every interface. */
public class Loopback {
    public static void main(String[] args) throws Exception {
        DynamoDBProxyServer dynamodb = ServerRunner.createServerFromCommandLineArgs(args);
        ServerConnector connector = (ServerConnector) ((Server) field(dynamodb, "server")).getConnectors()[0];
        connector.setHost("127.0.0.1");
        connector.setPort(0);
        indexStreams(dynamodb);
        dynamodb.start();
        System.out.println("listening on 127.0.0.1:" + connector.getLocalPort());
        dynamodb.join();
    }

    /**
     * Every call looks for its table's first stream record, among those of all tables ever made. Without an
     * index, each test is slower than the one before.
     */
    private static void indexStreams(DynamoDBProxyServer dynamodb) throws Exception {
        Object requests = field(field(dynamodb, "serverHandler"), "primaryHandler");
        Method open = requests.getClass().getDeclaredMethod("getHandler", String.class);
        open.setAccessible(true);
        SQLiteQueue sqlite = (SQLiteQueue) field(field(open.invoke(requests, "shared"), "dbAccess"), "queue");
        sqlite.execute(new SQLiteJob<Void>() {
            @Override
            protected Void job(SQLiteConnection db) throws SQLiteException {
                db.exec("CREATE INDEX by_stream ON us (StreamID, SequenceNumber)");
                db.exec("CREATE INDEX by_shard ON us (ShardID, SequenceNumber)");
                return null;
            }
        }).get();
    }

    private static Object field(Object of, String name) throws ReflectiveOperationException {
        for (Class<?> type = of.getClass(); type != null; type = type.getSuperclass()) {
            for (Field field : type.getDeclaredFields()) {
                if (field.getName().equals(name)) {
                    field.setAccessible(true);
                    return field.get(of);
                }
            }
        }
        throw new NoSuchFieldException(name);
    }
}
